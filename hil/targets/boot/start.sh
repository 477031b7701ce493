# Starts a finished PX4 SITL build in the current folder, through the build's own start-up script.
# hil-bridge sets HIL_BRIDGE, HIL_INSTANCE, HIL_PORT, and HIL_UDP or HIL_TERMINAL.
. ./settings.sh

if [ ! -x "$HIL_BIN/px4" ]; then
	echo "there is no PX4 at $HIL_BIN/px4"
	exit 127
fi

# PX4 reads its list of logged topics from etc, so that folder cannot be a plain link into the build.
mkdir -p etc/logging
cp logger_topics.txt etc/logging/

for entry in "$HIL_ETC"/*; do
	[ -e "etc/${entry##*/}" ] || ln -s "$entry" etc/
done

# An earlier flight's mission and fence are in dataman.
rm -rf log dataman
mkdir -p log

# Settings meant for another simulator, from the user's shell or from an image.
for name in $(env | sed -n 's/^\(PX4_[A-Za-z0-9_]*\)=.*/\1/p'); do
	unset "$name"
done

# v1.11 names its airframes in the start-up script alone, so the last name stands even without a file.
for PX4_SIM_MODEL in $HIL_AIRFRAMES; do
	ls etc/init.d-posix/airframes/*_"$PX4_SIM_MODEL" >/dev/null 2>&1 && break
done

[ ! -e hil-pacer.so ] || export LD_PRELOAD="$PWD/hil-pacer.so"

# The current folder comes first, so that the start-up script finds our px4-alias.sh.
PATH="$PWD:$HIL_BIN:$PATH"
export HIL_BIN PATH PX4_SIM_MODEL
exec "$HIL_BIN/px4" -d -i "$HIL_INSTANCE" -s etc/init.d-posix/rcS
