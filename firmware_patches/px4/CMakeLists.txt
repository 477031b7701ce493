px4_add_library(rcac
	rcac.cpp
	settings.cpp
	tuner.cpp
)

# PX4 lets the compiler reorder float arithmetic. The replay tolerances assume that it does not.
target_compile_options(rcac PRIVATE -fno-unsafe-math-optimizations)
target_link_libraries(rcac PRIVATE px4_work_queue)
