// Binds the portable core to PX4: its clock, parameters and topics, and a work item for the supervisor.
#include "rcac.hpp"

#include "generated.hpp"
#include "tuner.hpp"

#include <drivers/drv_hrt.h>
#include <new>
#include <parameters/param.h>
#include <px4_platform_common/log.h>
#include <px4_platform_common/px4_work_queue/ScheduledWorkItem.hpp>
#include <uORB/Subscription.hpp>
#include <uORB/topics/manual_control_setpoint.h>
#include <uORB/topics/parameter_update.h>
#include <uORB/topics/vehicle_land_detected.h>
#include <uORB/topics/vehicle_local_position.h>
#include <uORB/topics/vehicle_status.h>

namespace rcac
{
namespace
{

constexpr uint32_t kSuperviseUs = 20000;
constexpr uint32_t kReportUs = 200000;

const char *const kReasons[] = {
	"", "non-finite value", "divergence", "oscillation", "mode changed", "abort switch", "failsafe",
	"disarmed in flight", "no stored gains", "flight too short"
};

class Supervisor final : public px4::ScheduledWorkItem, public Host, public Parameters
{
public:
	// Low priority, because storing gains takes the parameter lock.
	Supervisor() : ScheduledWorkItem("rcac", px4::wq_configurations::lp_default), _tuner(*this, *this) {}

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
			_enabled = _enabled || read_mode(*this) != Mode::Off;

			// PX4 lists and logs only the parameters that something has looked up.
			get("RCAC_VERSION");
			get("RCAC_PROBE");
			get("RCAC_PROBE_AMP");
		}

		// The queues cost RAM, so firmware that never turns RCAC on never allocates them.
		for (int loop = 0; _enabled && loop < kLoops; loop++) {
			if (_batch_handles[loop] == nullptr) { _batch_handles[loop] = advertise_queue(topic(loop), &kEmptyBatch); }
		}

		read_vehicle();
		_tuner.supervise(_vehicle, changed);
		report();
	}

	void read_vehicle()
	{
		if (_status_sub.update(&_message.status)) {
			_vehicle.armed = _message.status.arming_state == vehicle_status_s::ARMING_STATE_ARMED;

			// A VTOL that leaves multicopter flight takes the loops away, just as a failsafe takes the mission.
			_vehicle.failsafe = _message.status.failsafe
					    || _message.status.vehicle_type != vehicle_status_s::VEHICLE_TYPE_ROTARY_WING;
		}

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
		}

		if (_manual_sub.update(&_message.manual)) {
			const manual_control_setpoint_s &manual = _message.manual;
			const float channels[] = {0.f, manual.aux1, manual.aux2, manual.aux3, manual.aux4, manual.aux5, manual.aux6};
			_vehicle.abort_switch = _abort_channel >= 0 && _abort_channel <= 6 && channels[_abort_channel] > 0.5f;
		}
	}

	void report()
	{
		const uint8_t state = _status.state, reason = _status.reason;
		_tuner.report(_status);

		if (_status.reason != reason && _status.reason != 0) {
			PX4_WARN("RCAC aborted: %s", kReasons[_status.reason]);
		}

		if (_status_handle == nullptr) {
			_status_handle = advertise_queue(ORB_ID(rcac_status), &_status);

		} else if (_status.state != state || (_enabled && _status.timestamp - _reported_us >= kReportUs)) {
			orb_publish(ORB_ID(rcac_status), _status_handle, &_status);
			_reported_us = _status.timestamp;
		}
	}

	static const Batch<kMaxTerms> kEmptyBatch;

	Tuner _tuner;
	Vehicle _vehicle{NAN, false, true, true, false, false};
	Status _status{};

	// Kept off the work queue's stack.
	union {
		vehicle_status_s status;
		vehicle_land_detected_s land;
		vehicle_local_position_s position;
		manual_control_setpoint_s manual;
	} _message{};

	uORB::Subscription _parameter_sub{ORB_ID(parameter_update)};
	uORB::Subscription _status_sub{ORB_ID(vehicle_status)};
	uORB::Subscription _land_sub{ORB_ID(vehicle_land_detected)};
	uORB::Subscription _position_sub{ORB_ID(vehicle_local_position)};
	uORB::Subscription _manual_sub{ORB_ID(manual_control_setpoint)};
	orb_advert_t _batch_handles[kLoops] {};
	orb_advert_t _status_handle{nullptr};
	uint64_t _reported_us{0};
	float _z_datum_m{0.f};
	int _abort_channel{0};
	uint8_t _z_resets{0};
	bool _enabled{false};
};

const Batch<kMaxTerms> Supervisor::kEmptyBatch{};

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
