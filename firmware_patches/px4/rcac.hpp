// RCAC's entry point for PX4's multicopter modules.
#pragma once

#include "settings.hpp"

namespace rcac
{

// The tap for one loop. The first call starts the supervisor.
Tap *attach(LoopId loop);

} // namespace rcac
