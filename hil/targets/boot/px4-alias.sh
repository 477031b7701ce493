# PX4's start-up script reaches every command through an alias. Redirecting a few of them keeps the build's own
# defaults, yet opens no port to others and gives the harness a private link.
. "$HIL_BIN/px4-alias.sh"

hil_px4() {
	hil_command=$1
	shift
	"px4-$hil_command" --instance "$px4_instance" "$@"
}

# The bridge starts far sooner than px4-param. It serves if this PX4 understands it.
if "${HIL_BRIDGE:-false}" "$px4_instance" param show SYS_AUTOSTART >/dev/null 2>&1; then
	hil_param() { "$HIL_BRIDGE" "$px4_instance" param "$@"; }
else
	hil_param() { hil_px4 param "$@"; }
fi

# The airframe's defaults are loaded by now, and no module has read them yet.
hil_parameters() {
	cat parameters.txt "parameters-$PX4_SIM_MODEL.txt" 2>/dev/null | while read -r hil_name hil_value; do
		hil_param set "$hil_name" "$hil_value" >/dev/null 2>&1
	done
}

hil_lacks() {
	echo "ERROR this build lacks $1"
	exit 1
}

hil_sih() {
	hil_parameters
	hil_px4 simulator_sih "$@"
}

hil_simulator() {
	hil_parameters

	# v1.11 has a mixer file in place of rotor positions, and its airframe names one for a wider frame than ours.
	[ "$MIXER" != quad_w ] || MIXER=quad_x

	hil_px4 "$1" start -c "$HIL_PORT"
}

hil_mavlink() {
	[ "$1" = boot_complete ] || return 0
	hil_px4 mavlink start ${HIL_UDP:--d $HIL_TERMINAL -b 921600} -r 4000000 -m custom
	hil_px4 mavlink boot_complete
	: >booted
}

# The simulation outruns a disk that stalls, so the buffer holds a whole flight.
hil_logger() {
	# Each step waits for the logger, and the logger for the estimator, which skips steps of a faster rate loop.
	hil_poll=
	! grep -q '^IMU_GYRO_RATEMAX ' parameters.txt || hil_poll='-p vehicle_angular_velocity'

	hil_px4 logger "$@" -b 65536 $hil_poll
}

# No log is being replayed, and a lean build may lack the module.
hil_replay() {
	[ "$1" = trystart ]
}

alias param=hil_param
alias replay=hil_replay
alias simulator='hil_simulator simulator'
alias simulator_mavlink='hil_simulator simulator_mavlink'
alias simulator_sih=hil_sih
alias mavlink=hil_mavlink
alias logger=hil_logger
alias uxrce_dds_client=:
alias zenoh=:
