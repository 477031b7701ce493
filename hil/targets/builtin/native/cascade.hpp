// The built-in autopilot's fixed-gain cascade, with RCAC's taps where the firmware has them.
// It has no estimator: it flies on the model's true position and attitude, and on the noisy inertial sensors.
#pragma once

#include "model.hpp"
#include "tuner.hpp"

#include <algorithm>

namespace sim
{

struct Setpoint {
	Vec position, velocity;
	double yaw = 0, yaw_rate = 0;
	Vec acceleration;
};

// An estimator would follow the wander of a field GPS.
inline Vec believed_position(const Model &model) { return model.body.position + model.field.gps_position; }

class Cascade
{
public:
	// `gains` holds the 27 fixed gains in RCAC's order.
	Cascade(rcac::Tuner &tuner, const Settings &settings, const float *gains, double hover_thrust) :
		_tuner(tuner), _dt(Pace(settings).step_s()), _outer_steps(std::lround(kOuterPeriodS / _dt))
	{
		_thrust_and_lift.x = hover_thrust;
		std::copy_n(gains, rcac::kGains, _gains);

		for (int i = 0; i < settings.at("rotors"); i++) { _mix.push_back(settings.vector("mix" + std::to_string(i))); }
	}

	void step(Model &model, const Setpoint &setpoint, bool powered)
	{
		sense(model);

		if (!powered) {
			std::fill_n(motors, kMostRotors, 0.f);
			std::fill_n(&_integral[0][0], rcac::kLoops * 3, 0.f);
		}

		if (model.steps % _outer_steps == 0) { steer(model, setpoint); }

		// Idle steps run too, as in PX4, so that RCAC sees the landing.
		torque = stabilise(model, setpoint);

		if (powered) { allocate(); }
	}

	float rate_integral(int axis) const { return _integral[rcac::kRate][axis]; }

	float motors[kMostRotors] {};
	Vec rate, torque;
	Vec gyroscope, force, rate_wanted; // for the log
	double thrust() const { return _thrust; }

private:
	static constexpr double kOuterPeriodS = 0.008, kLeastThrust = 0.12, kMostTilt = kPi / 4;
	static constexpr float kSpeed = 12, kClimb = 3, kSink = 1.5f;

	Vec low_pass(const Vec &state, const Vec &input, double hz) const { return state + (input - state) * (1 - std::exp(-2 * kPi * hz * _dt)); }

	void sense(Model &model)
	{
		const Vec before = rate;
		rate = low_pass(rate, gyroscope = model.gyroscope(), 30);
		_angular_acceleration = low_pass(_angular_acceleration, (rate - before) * (1 / _dt), 20);
		force = model.accelerometer();
		_acceleration = low_pass(_acceleration, model.attitude.rotate(force) + Vec{0, 0, kGravity}, 5);

		// PX4 estimates its hover thrust too, so that the vertical loop's gain does not depend on the mass.
		if (!model.touching) { _thrust_and_lift = low_pass(_thrust_and_lift, {_thrust, -force.z / kGravity, 0}, 0.2); }
	}

	Vec control(rcac::LoopId loop, const Vec &error, double dt, const Vec &slope = {}, const Vec &reference = {}, float integral_limit = 0)
	{
		const int terms = rcac::terms_of(loop);
		float z[3], derivative[3], feedforward[3], output[3];
		float *integral = _integral[loop];
		const auto gain = [&](int axis, int term) { return term < terms ? _gains[rcac::first_gain_of(loop) + axis * terms + term] : 0.f; };

		for (int i = 0; i < 3; i++) {
			z[i] = error[i];
			derivative[i] = -slope[i];
			feedforward[i] = reference[i];
			output[i] = gain(i, rcac::kP) * z[i] + integral[i] + gain(i, rcac::kD) * derivative[i] + gain(i, rcac::kFF) * feedforward[i];
		}

		_tuner.tap(loop).set_saturation(_saturation[loop]);

		if (!_tuner.tap(loop).update({z, derivative, feedforward, integral, static_cast<float>(dt)}, output)) {
			for (int i = 0; i < 3; i++) {
				if (!(_saturation[loop] & rcac::saturated(i, z[i] > 0, z[i] < 0))) {
					integral[i] = std::clamp<float>(integral[i] + gain(i, rcac::kI) * z[i] * dt, -integral_limit, integral_limit);
				}
			}
		}

		return {output[0], output[1], output[2]};
	}

	static Vec limit_sideways(Vec v, double limit)
	{
		const double scale = limit / std::max(limit, std::hypot(v.x, v.y));
		return {v.x * scale, v.y * scale, v.z};
	}

	void steer(const Model &model, const Setpoint &setpoint)
	{
		Vec velocity = limit_sideways(setpoint.velocity + control(rcac::kPosition, setpoint.position - believed_position(model), _outer_steps * _dt), kSpeed);
		velocity.z = std::clamp<double>(velocity.z, -kClimb, kSink);
		_saturation[rcac::kPosition] = rcac::speed_saturation(Floats(velocity).data, kSpeed, kClimb, kSink);

		const Vec wanted = setpoint.acceleration + control(rcac::kVelocity, velocity - model.body.velocity, _outer_steps * _dt, _acceleration, {}, kGravity);
		const Vec lean = limit_sideways({-wanted.x, -wanted.y, kGravity}, kGravity * std::tan(kMostTilt));
		_down = lean * (1 / lean.norm());
		const double hover = std::clamp(_thrust_and_lift.x / _thrust_and_lift.y, 0.1, 0.9);
		_thrust = std::clamp(hover * (1 - wanted.z / kGravity) / _down.z, kLeastThrust, 1.0);
		_saturation[rcac::kVelocity] = rcac::thrust_saturation(Floats(_down * -_thrust).data, kLeastThrust, 1, std::sin(kMostTilt));
	}

	Vec stabilise(const Model &model, const Setpoint &setpoint)
	{
		const Quat wanted = Quat::between({0, 0, 1}, _down) * Quat::turn({0, 0, setpoint.yaw});
		const Quat error = model.attitude.inverse() * wanted;
		const Vec turning = model.attitude.inverse().rotate({0, 0, setpoint.yaw_rate});
		rate_wanted = control(rcac::kAttitude, error.v * (error.w < 0 ? -2 : 2), _dt) + turning;
		const float limit[3] = {3.8f, 3.8f, 3.5f};

		for (int i = 0; i < 3; i++) { rate_wanted[i] = std::clamp<double>(rate_wanted[i], -limit[i], limit[i]); }

		_saturation[rcac::kAttitude] = rcac::rate_saturation(Floats(rate_wanted).data, limit);
		return control(rcac::kRate, rate_wanted - rate, _dt, _angular_acceleration, rate_wanted, model.touching ? 0.f : 0.3f);
	}

	// Tilt comes first, then thrust, then yaw.
	void allocate()
	{
		double reach = 0;

		for (const Vec &mix : _mix) { reach = std::max(reach, std::abs(mix.x * torque.x + mix.y * torque.y)); }

		const double scale = 0.5 / std::max(0.5, reach);
		const double base = std::clamp(_thrust, std::min(0.5, reach), std::max(0.5, 1 - reach));
		const double room = std::max(0.0, std::min(base, 1 - base) - reach * scale);

		for (size_t i = 0; i < _mix.size(); i++) {
			motors[i] = base + (_mix[i].x * torque.x + _mix[i].y * torque.y) * scale + _mix[i].z * std::clamp(torque.z, -room, room);
		}

		_saturation[rcac::kRate] = rcac::horizontal_saturation(Floats(torque).data, scale < 1) | rcac::saturated(2, torque.z > room, torque.z < -room);
	}

	struct Floats {
		explicit Floats(const Vec &v) : data{static_cast<float>(v.x), static_cast<float>(v.y), static_cast<float>(v.z)} {}
		float data[3];
	};

	rcac::Tuner &_tuner;
	double _dt;
	int _outer_steps;
	std::vector<Vec> _mix; // each rotor's share of a unit torque
	float _gains[rcac::kGains];
	float _integral[rcac::kLoops][3] {};
	rcac::Saturation _saturation[rcac::kLoops] {};
	Vec _angular_acceleration, _acceleration, _down{0, 0, 1}, _thrust_and_lift{0.5, 1, 0};
	double _thrust = 0;
};

} // namespace sim
