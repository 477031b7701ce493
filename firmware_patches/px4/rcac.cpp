// Binds the portable core to PX4: its clock, parameters and topics, and a work item for the supervisor.
#include "rcac.hpp"

#include "generated.hpp"
#include "tuner.hpp"

#include <drivers/drv_hrt.h>
#include <new>
#include <parameters/param.h>
#include <px4_platform_common/log.h>
#include <px4_platform_common/px4_work_queue/ScheduledWorkItem.hpp>
#include <systemlib/mavlink_log.h>
#include <uORB/Subscription.hpp>
#include <uORB/topics/manual_control_setpoint.h>
#include <uORB/topics/mission_result.h>
#include <uORB/topics/parameter_update.h>
#include <uORB/topics/vehicle_land_detected.h>
#include <uORB/topics/vehicle_local_position.h>
#include <uORB/topics/vehicle_status.h>

#if __has_include(<uORB/topics/autotune_attitude_control_status.h>)
#include <uORB/topics/autotune_attitude_control_status.h>
#define RCAC_PX4_HAS_AUTOTUNE
#endif

namespace rcac
{
namespace
{

constexpr uint32_t kSuperviseUs = 20000;
constexpr uint32_t kReportUs = 200000;
constexpr uint32_t kRadioSilenceUs = 1000000;

#ifdef CONFIG_ARCH_BOARD_PX4_SITL
constexpr bool kSitl = true;
#else
constexpr bool kSitl = false;
#endif

// By nav_state, whose names differ between versions: manual, altitude, position, slow position, altitude cruise, acro,
// stabilized and rattitude.
constexpr uint32_t kStickModes = 1 << 0 | 1 << 1 | 1 << 2 | 1 << 6 | 1 << 8 | 1 << 10 | 1 << 15 | 1 << 16;

const char *const kReasons[] = {
	"", "non-finite value", "divergence", "oscillation", "mode changed", "abort switch", "failsafe",
	"disarmed in flight", "no stored gains", "flight too short", "abort switch not mapped", "VTOL transition",
	"autotune running", "sinking", "loop switched on unlearned", "pilot took over", "no abort switch", "helicopter",
	"RCAC_GROUND is for simulation", "response not measured"
};

// Saving parameters holds the low-priority queue for as long as the storage takes, and the abort switch cannot wait.
// It ranks below every controller and estimator.
const px4::wq_config_t kQueue{"wq:rcac", 2000, -30};

class Supervisor final : public px4::ScheduledWorkItem, public Host, public Parameters
{
public:
	Supervisor() : ScheduledWorkItem("rcac", kQueue), _tuner(*this, *this) {}

	Tap &tap(LoopId loop) { return _tuner.tap(loop); }

	uint64_t now_us() override { return hrt_absolute_time(); }

	void record(LoopId loop, const void *batch) override
	{
		if (_batch_handles[loop] != nullptr) { orb_publish(topic(loop), _batch_handles[loop], batch); }
	}

	float get(const char *name) override
	{
		const param_t handle = param_find(name);
		int32_t integer = 0;
		float real = 0.f;

		if (param_type(handle) == PARAM_TYPE_INT32) {
			param_get(handle, &integer);
			return static_cast<float>(integer);
		}

		param_get(handle, &real);
		return real;
	}

	void set(const char *name, float value) override
	{
		const param_t handle = param_find(name);

		if (param_type(handle) == PARAM_TYPE_INT32) {
			const int32_t integer = static_cast<int32_t>(value);
			param_set(handle, &integer);

		} else {
			param_set_no_notification(handle, &value);
		}
	}

private:
	static const orb_metadata *topic(int loop)
	{
		const orb_metadata *const topics[kLoops] = {
			ORB_ID(rcac_position), ORB_ID(rcac_velocity), ORB_ID(rcac_attitude), ORB_ID(rcac_rate)
		};
		return topics[loop];
	}

	void Run() override
	{
		parameter_update_s update;
		const bool changed = _parameter_sub.update(&update) || _status_handle == nullptr;

		if (changed) {
			_abort_channel = static_cast<int>(get("RCAC_ABORT_AUX"));
			_vehicle.dead_switch = _abort_channel != 0 && !is_mapped(_abort_channel);
			_as_if_real = get("RCAC_AS_REAL") > 0.f;
			_vehicle.helicopter = is_helicopter();
			_enabled = _enabled || read_mode(*this) != Mode::Off;

			// PX4 lists and logs only the parameters that something has looked up.
			get("RCAC_VERSION");
			get("RCAC_OLD_STORED");
			get("RCAC_PROBE");
			get("RCAC_PROBE_AMP");
		}

		// The queues cost RAM, so firmware that never turns RCAC on never allocates them.
		for (int loop = 0; _enabled && loop < kLoops; loop++) {
			if (_batch_handles[loop] == nullptr) { _batch_handles[loop] = advertise_queue(topic(loop), &_empty_batch); }
		}

		read_vehicle();
		_tuner.supervise(_vehicle, changed);
		report();
	}

	bool is_mapped(int channel)
	{
		char name[] = "RC_MAP_AUX0";
		name[sizeof(name) - 2] = static_cast<char>('0' + channel);
		return channel >= 1 && channel <= 6 && get(name) > 0.f;
	}

	// MAVLink's coaxial and plain helicopter, or one of PX4's three helicopter mixers, which v1.11 lacks.
	bool is_helicopter()
	{
		const int type = static_cast<int>(get("MAV_TYPE"));
		const int mixer = param_find("CA_AIRFRAME") == PARAM_INVALID ? 0 : static_cast<int>(get("CA_AIRFRAME"));
		return type == 3 || type == 4 || (mixer >= 10 && mixer <= 12);
	}

	uint8_t flight_mode_of(uint8_t state)
	{
		if (state < 32 && (kStickModes >> state & 1)) { return kBySticks + state; }

		if (state == vehicle_status_s::NAVIGATION_STATE_AUTO_MISSION || state == vehicle_status_s::NAVIGATION_STATE_OFFBOARD) {
			return kOnTask;
		}

		// A mission's last item may be a return, and after its last item PX4 holds.
		const bool returning = state == vehicle_status_s::NAVIGATION_STATE_AUTO_RTL;
		const bool mission_over = _nav_state == vehicle_status_s::NAVIGATION_STATE_AUTO_MISSION
					  && _mission_sub.copy(&_message.mission)
					  && (_message.mission.finished || (returning && _message.mission.seq_current + 1 >= _message.mission.seq_total));
		const bool landing = state == vehicle_status_s::NAVIGATION_STATE_AUTO_LAND
				     || state == vehicle_status_s::NAVIGATION_STATE_AUTO_PRECLAND;
		return landing || mission_over ? kEnding : kDiverted;
	}

	void read_vehicle()
	{
		if (_status_sub.update(&_message.status)) {
			_vehicle.armed = _message.status.arming_state == vehicle_status_s::ARMING_STATE_ARMED;
			_vehicle.failsafe = _message.status.failsafe;
			_vehicle.transition = _message.status.in_transition_mode
					      || _message.status.vehicle_type != vehicle_status_s::VEHICLE_TYPE_ROTARY_WING;
			_simulated = kSitl || _message.status.hil_state == vehicle_status_s::HIL_STATE_ON;
			const uint8_t state = _message.status.nav_state;

			if (state != _nav_state) { _vehicle.flight_mode = flight_mode_of(state); }

			_nav_state = state;
		}

		_vehicle.real = _as_if_real || !_simulated;

#ifdef RCAC_PX4_HAS_AUTOTUNE

		// It publishes only while it runs.
		if (_autotune_sub.update(&_message.autotune)
		    && _message.autotune.state != autotune_attitude_control_status_s::STATE_IDLE) {
			_autotune_until_us = _message.autotune.timestamp + 1000000;
		}

		_vehicle.autotune = now_us() < _autotune_until_us;
#endif

		if (_land_sub.update(&_message.land)) {
			_vehicle.landed = _message.land.landed;
			_vehicle.ground_contact = _message.land.ground_contact || _message.land.maybe_landed;
		}

		if (_position_sub.update(&_message.position)) {
			if (_message.position.z_reset_counter != _z_resets) {
				_z_resets = _message.position.z_reset_counter;
				_z_datum_m += _message.position.delta_z;
			}

			_vehicle.altitude_m = _message.position.z_valid ? _z_datum_m - _message.position.z : NAN;
			_vehicle.climb_m_s = -_message.position.vz;
		}

		if (_manual_sub.update(&_message.manual)) {
			const manual_control_setpoint_s &manual = _message.manual;
			const float channels[] = {0.f, manual.aux1, manual.aux2, manual.aux3, manual.aux4, manual.aux5, manual.aux6};
			_vehicle.abort_switch = _abort_channel >= 0 && _abort_channel <= 6 && channels[_abort_channel] > 0.5f;
			_radio_until_us = now_us() + kRadioSilenceUs;
		}

		_vehicle.live_switch = _abort_channel != 0 && now_us() < _radio_until_us;
	}

	void report()
	{
		const uint8_t state = _status.state, reason = _status.reason;
		_tuner.report(_status);

		if (_status.reason != reason && _status.reason != 0) {
			mavlink_log_critical(&_pilot, "RCAC aborted: %s", kReasons[_status.reason]);

		} else if (_status.state != state) {
			tell_pilot();
		}

		if (_status_handle == nullptr) {
			_status_handle = advertise_queue(ORB_ID(rcac_status), &_status);

		} else if (_status.state != state || (_enabled && _status.timestamp - _reported_us >= kReportUs)) {
			orb_publish(ORB_ID(rcac_status), _status_handle, &_status);
			_reported_us = _status.timestamp;
		}
	}

	void tell_pilot()
	{
		if (_tuner.state() == State::Flying) {
			const char *const modes[] = {"", "learning from zero", "stored gains", "adapting", "measuring margins"};
			mavlink_log_info(&_pilot, "RCAC took over: %s", modes[_status.mode]);

		} else if (_tuner.state() == State::Landed && _status.stored != 0) {
			const bool whole = _status.stored == static_cast<uint8_t>(Stored::Whole);
			mavlink_log_info(&_pilot, "RCAC stored %s and is now off", whole ? "its gains" : "some gains");
		}
	}

	Batch<kMaxTerms> _empty_batch{}; // as a constant it would take flash, which is scarcer
	Tuner _tuner;
	Vehicle _vehicle{NAN, false, true, true, false, false, false, false, false, 0.f};
	Status _status{};

	// Kept off the work queue's stack.
	union {
		vehicle_status_s status;
		vehicle_land_detected_s land;
		vehicle_local_position_s position;
		manual_control_setpoint_s manual;
		mission_result_s mission;
#ifdef RCAC_PX4_HAS_AUTOTUNE
		autotune_attitude_control_status_s autotune;
#endif
	} _message {};

	uORB::Subscription _parameter_sub{ORB_ID(parameter_update)};
	uORB::Subscription _status_sub{ORB_ID(vehicle_status)};
	uORB::Subscription _land_sub{ORB_ID(vehicle_land_detected)};
	uORB::Subscription _position_sub{ORB_ID(vehicle_local_position)};
	uORB::Subscription _manual_sub{ORB_ID(manual_control_setpoint)};
	uORB::Subscription _mission_sub{ORB_ID(mission_result)};
#ifdef RCAC_PX4_HAS_AUTOTUNE
	uORB::Subscription _autotune_sub {ORB_ID(autotune_attitude_control_status)};
	uint64_t _autotune_until_us{0};
#endif
	orb_advert_t _pilot {nullptr};
	orb_advert_t _batch_handles[kLoops] {};
	orb_advert_t _status_handle{nullptr};
	uint64_t _reported_us{0};
	uint64_t _radio_until_us{0};
	float _z_datum_m{0.f};
	int _abort_channel{0};
	uint8_t _z_resets{0};
	uint8_t _nav_state{UINT8_MAX};
	bool _enabled{false};
	bool _simulated{false};
	bool _as_if_real{false};
};

alignas(Supervisor) char storage[sizeof(Supervisor)];
Supervisor *supervisor = nullptr;

} // namespace

// Modules are constructed one after another by the start-up script, so this needs no lock.
Tap *attach(LoopId loop)
{
	if (supervisor == nullptr) {
		supervisor = new (storage) Supervisor();
		supervisor->ScheduleOnInterval(kSuperviseUs);
	}

	return &supervisor->tap(loop);
}

} // namespace rcac
