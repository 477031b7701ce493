#include "model.hpp"

#include <algorithm>

namespace sim
{
namespace
{

constexpr int kSubsteps = 4;
constexpr double kDt = kStepUs * 1e-6 / kSubsteps;
constexpr double kGustTimeS = 2;

// Legs and cable are springs of this frequency in rad/s: stiff, yet stable at kDt for any mass.
constexpr double kSpring = 50;
constexpr double kFriction = 0.8;

// The Earth's field in gauss at the origin that hil_messages.hpp reports.
constexpr Vec kField{0.2151, 0.0125, 0.4297};

} // namespace

Model::Model(const Settings &values)
{
	_mass = values.at("mass_kg");
	_inertia = values.vector("inertia_kg_m2");
	_rotor_thrust = values.at("rotor_thrust_n");
	_rotor_torque = values.at("rotor_torque_n_m");
	_curve = values.at("thrust_curve");
	_motor_blend = 1 - std::exp(-kDt / values.at("motor_lag_s"));
	_drag = values.at("drag_kg_m");
	_wind = values.vector("wind_ned_m_s");
	_wind_after_s = values.at("wind_after_s");
	rough = values.at("field_sensors") != 0;
	_gust = values.at("gust_m_s");
	_payload_mass = values.at("payload_kg");
	_cable = values.at("cable_m");
	_rotor_loss = values.at("rotor_loss");
	_rotor_loss_after_s = values.at("rotor_loss_after_s");
	_accelerometer_noise = values.at("accelerometer_noise_m_s2");
	_gyroscope_noise = values.at("gyroscope_noise_rad_s");
	_magnetometer_noise = values.at("magnetometer_noise_gauss");
	_barometer_noise = values.at("barometer_noise_m");
	_gps_noise = values.at("gps_noise_m");
	_gps_period_us = std::llround(values.at("gps_period_s") * 1e6);
	_seed = std::llround(values.at("seed"));

	// The pad slopes about a diagonal, so that it tips both roll and pitch.
	attitude = Quat::turn(Vec{1, 1, 0} * (values.at("slope_deg") * kPi / 180 / std::sqrt(2)));
	_ground_down = attitude.rotate({0, 0, 1});
	const double reach = values.at("arm_m") / std::sqrt(2);
	const Vec corners[4] = {{reach, reach, 0}, {-reach, -reach, 0}, {reach, -reach, 0}, {-reach, reach, 0}};

	for (int i = 0; i < 4; i++) {
		_feet[i].offset = corners[i] + Vec{0, 0, kGravity / (kSpring * kSpring)};
		_feet[i].anchor = attitude.rotate(corners[i]);
	}

	rotors = std::lround(values.at("rotors"));

	for (int i = 0; i < rotors; i++) {
		const Vec rotor = values.vector("rotor" + std::to_string(i));
		_rotors[i] = Vec{rotor.x, rotor.y, 0} - values.vector("cg_offset_m");
		_spins[i] = rotor.z;
	}

	_history.resize(std::llround(values.at("gps_delay_s") / kDt) + 1);
	_noise.seed(~_seed);
}

void Model::step(const float motors[kMostRotors], bool armed)
{
	// Every flight of one seed meets the same noise and gusts, however long its boot took.
	if (armed && !_armed) {
		_noise.seed(2 * _seed);
		_weather.seed(2 * _seed + 1);
		field.seed(~(2 * _seed));
		_gust_now = {};
		_armed_us = time_us;
	}

	_armed = armed;
	const double keep = std::exp(-kSubsteps * kDt / kGustTimeS);
	_gust_now = _gust_now * keep + _weather.vector(_gust * std::sqrt(1 - keep * keep));
	const bool windy = _wind_after_s == 0 || (_armed_us != 0 && (time_us - _armed_us) * 1e-6 >= _wind_after_s);
	_air = windy ? _wind + _gust_now : Vec{};
	const Vec velocity_before = body.velocity;
	const float stopped[kMostRotors] {};

	for (int i = 0; i < kSubsteps; i++) {
		integrate(armed ? motors : stopped);
		_history[_oldest] = body;
		_oldest = (_oldest + 1) % _history.size();
	}

	_specific_force = attitude.inverse().rotate((body.velocity - velocity_before) * (1 / (kSubsteps * kDt)) - Vec{0, 0, kGravity});
	time_us += kStepUs;

	if (rough && _armed_us != 0) { field.step(_thrusts, rotors); }
}

void Model::integrate(const float motors[kMostRotors])
{
	Vec thrust, torque;

	for (int i = 0; i < rotors; i++) {
		const double command = std::isfinite(motors[i]) ? std::clamp<double>(motors[i], 0, 1) : 0;
		_motors[i] += (command - _motors[i]) * _motor_blend;
		const bool damaged = i == 0 && _armed && (time_us - _armed_us) * 1e-6 >= _rotor_loss_after_s;
		const double share = _thrusts[i] = _motors[i] * (1 - _curve + _curve * _motors[i]) * (damaged ? 1 - _rotor_loss : 1);
		const Vec lift{0, 0, -_rotor_thrust * share};
		thrust += lift;
		torque += _rotors[i].cross(lift) + Vec{0, 0, _spins[i] * _rotor_torque * share};
	}

	const Vec air = body.velocity - _air;
	Vec force = attitude.rotate(thrust) - air * (_drag * air.norm()) + swing_payload();
	touching = false;

	for (Foot &foot : _feet) {
		const Motion point{body.position + attitude.rotate(foot.offset), body.velocity + attitude.rotate(rate.cross(foot.offset))};
		const Vec push = ground_force(point, foot.anchor, _mass / 4);
		touching |= push.dot(push) > 0;
		force += push;
		torque += foot.offset.cross(attitude.inverse().rotate(push));
	}

	torque = torque - rate.cross({_inertia.x * rate.x, _inertia.y * rate.y, _inertia.z * rate.z});
	const Vec rate_before = rate;

	for (int i = 0; i < 3; i++) { rate[i] += torque[i] / _inertia[i] * kDt; }

	attitude = (attitude * Quat::turn((rate + rate_before) * (kDt / 2))).unit();
	body.velocity += (force * (1 / _mass) + Vec{0, 0, kGravity}) * kDt;
	body.position += body.velocity * kDt;
}

// A spring and damper into the ground, and a second pair to an anchor that slips at the friction limit.
Vec Model::ground_force(const Motion &point, Vec &anchor, double mass) const
{
	const double depth = point.position.dot(_ground_down), sinking = point.velocity.dot(_ground_down);
	const Vec on_surface = point.position - _ground_down * depth;
	const double stiffness = mass * kSpring * kSpring, damping = 1.6 * mass * kSpring;
	const double support = stiffness * depth + damping * sinking;

	if (depth <= 0 || support <= 0) {
		anchor = on_surface;
		return {};
	}

	Vec grip = (anchor - on_surface) * stiffness - (point.velocity - _ground_down * sinking) * damping;

	if (grip.norm() > kFriction * support) {
		const double held = kFriction * support / grip.norm();
		grip = grip * held;
		anchor = on_surface + (anchor - on_surface) * held;
	}

	return grip - _ground_down * support;
}

// Moves a point mass on a cable that can only pull, and returns the pull on the vehicle.
Vec Model::swing_payload()
{
	if (_payload_mass <= 0) { return {}; }

	const Vec span = _payload.position - body.position;
	Vec pull;

	if (span.norm() > _cable) {
		const Vec along = span * (1 / span.norm());
		const double stretch = span.norm() - _cable, parting = (_payload.velocity - body.velocity).dot(along);
		pull = along * std::max(0.0, _payload_mass * kSpring * (kSpring * stretch + parting));
	}

	const Vec air = _payload.velocity - _air;
	const Vec force = ground_force(_payload, _payload_anchor, _payload_mass) - pull - air * (_drag / 4 * air.norm());
	_payload.velocity += (force * (1 / _payload_mass) + Vec{0, 0, kGravity}) * kDt;
	_payload.position += _payload.velocity * kDt;
	return pull;
}

Vec Model::magnetometer()
{
	return attitude.inverse().rotate(kField) + _noise.vector(_magnetometer_noise);
}

Motion Model::gps()
{
	const Motion &then = _history[_oldest];
	const Motion fix{then.position + _noise.vector(_gps_noise), then.velocity + _noise.vector(_gps_noise)};
	return rough ? Motion{fix.position + field.gps_position, fix.velocity + field.gps_velocity()} : fix;
}

} // namespace sim
