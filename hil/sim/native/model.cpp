#include "model.hpp"

#include <algorithm>
#include <utility>

namespace sim
{
namespace
{

constexpr int kLeastSubstepsPerTick = 20;
constexpr double kMostFade = 0.2; // from a full lithium cell to an empty one
constexpr double kGustTimeS = 2;

// Legs and cable are springs of this frequency in rad/s: stiff, yet stable in substeps of 1 ms for any mass.
constexpr double kSpring = 50;
constexpr double kFriction = 0.8;

// The Earth's field in gauss at the origin that hil_messages.hpp reports.
constexpr Vec kField{0.2151, 0.0125, 0.4297};

} // namespace

Model::Model(const Settings &values) : pace(values), field(pace, values.at("rotor_hz")), _vibration(values, pace)
{
	_substeps = (kLeastSubstepsPerTick + pace.steps_per_tick - 1) / pace.steps_per_tick;
	_dt = pace.step_s() / _substeps;
	_mass = {values.at("mass_kg"), values.vector("inertia_kg_m2"), values.vector("cg_offset_m")};
	_bare = {values.at("bare_mass_kg"), values.vector("bare_inertia_kg_m2"), values.vector("bare_cg_offset_m")};
	_release_after_s = values.at("release_after_s");
	_delay_substeps = values.at("motor_delay_s") / _dt;
	_commands.resize(static_cast<size_t>(_delay_substeps) + 2);
	_rotor_momentum = values.at("rotor_inertia_kg_m2") * 2 * kPi * values.at("rotor_hz");
	_torque_per_thrust = values.vector("standing_torque_n_m") * (1 / ((_mass.kg + values.at("payload_kg")) * kGravity));
	_sag = values.at("battery_sag");
	_fade_per_s = values.at("battery_fade_per_min") / 60;
	_rotor_thrust = values.at("rotor_thrust_n");
	_rotor_torque = values.at("rotor_torque_n_m");
	_curve = values.at("thrust_curve");
	_motor_blend = 1 - std::exp(-_dt / values.at("motor_lag_s"));
	_drag = values.at("drag_kg_m");
	_linear_drag = values.vector("linear_drag_kg_s");
	_turning_drag = values.vector("turning_drag_n_m_s");
	_wind = values.vector("wind_ned_m_s");
	_wind_after_s = values.at("wind_after_s");
	rough = values.at("field_sensors") != 0;
	_gust = values.at("gust_m_s");
	_payload_mass = values.at("payload_kg");
	_cable = values.at("cable_m");
	_rotor_loss = values.at("rotor_loss");
	_rotor_loss_after_s = values.at("rotor_loss_after_s");
	_accelerometer_noise = values.at("accelerometer_noise_m_s2") * pace.noise_scale();
	_gyroscope_noise = values.at("gyroscope_noise_rad_s") * pace.noise_scale();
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
		_rotors[i] = Vec{rotor.x, rotor.y, 0};
		_rotors_down -= values.at("up" + std::to_string(i)) / rotors;
		_efficiencies[i] = values.at("efficiency" + std::to_string(i));
		_spins[i] = rotor.z;
	}

	_history.resize(std::llround(values.at("gps_delay_s") / _dt) + 1);
	_noise.seed(~_seed);
}

void Model::step(const float motors[kMostRotors], bool armed)
{
	// Every flight of one seed meets the same noise and gusts, however long its boot took.
	if (armed && !_armed) {
		_noise.seed(2 * _seed);
		_weather.seed(2 * _seed + 1);
		field.seed(~(2 * _seed));
		_vibration.seed(~(2 * _seed + 1));
		_gust_now = {};
		_armed_us = time_us;
	}

	_armed = armed;

	if (_release_after_s > 0 && armed_s() >= _release_after_s) { _mass = _bare; }

	const double keep = std::exp(-_substeps * _dt / kGustTimeS);
	_gust_now = _gust_now * keep + _weather.vector(_gust * std::sqrt(1 - keep * keep));
	const bool windy = _wind_after_s == 0 || (_armed_us != 0 && (time_us - _armed_us) * 1e-6 >= _wind_after_s);
	_air = windy ? _wind + _gust_now : Vec{};
	const Vec velocity_before = body.velocity;
	const float stopped[kMostRotors] {};

	for (int i = 0; i < _substeps; i++) {
		integrate(delayed(armed ? motors : stopped));
		_history[_oldest] = body;
		_oldest = (_oldest + 1) % _history.size();
	}

	_specific_force = attitude.inverse().rotate((body.velocity - velocity_before) * (1 / (_substeps * _dt)) - Vec{0, 0, kGravity});
	time_us = pace.time_us(++steps);

	if (rough && _armed_us != 0) { field.step(_thrusts, rotors, !_vibration.is_stated()); }

	if (_vibration.is_stated()) { _vibration.step(_load); }
}

// The commands of one motor delay ago. A delay between two substeps takes a part of each.
Model::Commands Model::delayed(const float motors[kMostRotors])
{
	const size_t size = _commands.size();
	_newest = (_newest + 1) % size;

	for (int i = 0; i < rotors; i++) { _commands[_newest][i] = std::isfinite(motors[i]) ? std::clamp<double>(motors[i], 0, 1) : 0; }

	const Commands &older = _commands[(_newest + 1) % size];
	Commands commands = _commands[(_newest + 2) % size];
	const double part = _delay_substeps - (size - 2);

	for (int i = 0; i < rotors; i++) { commands[i] += (older[i] - commands[i]) * part; }

	return commands;
}

// Returns the thrust, and adds to the torque.
Vec Model::turn_rotors(const Commands &commands, Vec &torque)
{
	// The current grows as the power does, with thrust to the power of 1.5.
	const double voltage = 1 - std::min(_fade_per_s * armed_s(), kMostFade) - _sag * _load * std::sqrt(_load);
	const double momentum_before = std::exchange(_momentum, 0);
	Vec thrust;
	_load = 0;

	for (int i = 0; i < rotors; i++) {
		_motors[i] += (commands[i] * voltage - _motors[i]) * _motor_blend;
		const bool damaged = i == 0 && _armed && armed_s() >= _rotor_loss_after_s;
		const double sound = _motors[i] * (1 - _curve + _curve * _motors[i]);
		const double share = _thrusts[i] = sound * (damaged ? 1 - _rotor_loss : 1);
		const Vec lift{0, 0, -_rotor_thrust * share * _efficiencies[i]};
		thrust += lift;
		torque += (_rotors[i] - _mass.centre).cross(lift) + Vec{0, 0, _spins[i] * _rotor_torque * share};
		_load += share / rotors;

		if (_rotor_momentum > 0) { _momentum += _spins[i] * _rotor_momentum * std::sqrt(sound); }
	}

	// The frame takes the reaction to the rotors' acceleration, and their gyroscopic torque.
	torque += Vec{0, 0, (_momentum - momentum_before) / _dt} + rate.cross({0, 0, _momentum});
	torque += _torque_per_thrust * -thrust.z;
	return thrust;
}

void Model::integrate(const Commands &commands)
{
	Vec torque = outside_torque - _turning_drag.times(rate);
	const Vec thrust = turn_rotors(commands, torque), air = body.velocity - _air;
	Vec drag = air * (_drag * air.norm());

	if (_linear_drag.dot(_linear_drag) > 0) { drag += attitude.rotate(_linear_drag.times(attitude.inverse().rotate(air))); }

	Vec force = attitude.rotate(thrust) - drag + swing_payload();

	// Most of a multirotor's drag is its rotors', so it acts at their height.
	if (const double lever = _rotors_down - _mass.centre.z; lever != 0) { torque += attitude.inverse().rotate(drag).cross({0, 0, lever}); }

	touching = false;

	for (Foot &foot : _feet) {
		const Motion point{body.position + attitude.rotate(foot.offset), body.velocity + attitude.rotate(rate.cross(foot.offset))};
		const Vec push = ground_force(point, foot.anchor, _mass.kg / 4);
		touching |= push.dot(push) > 0;
		force += push;
		torque += foot.offset.cross(attitude.inverse().rotate(push));
	}

	torque = torque - rate.cross({_mass.inertia.x * rate.x, _mass.inertia.y * rate.y, _mass.inertia.z * rate.z});
	const Vec rate_before = rate;

	for (int i = 0; i < 3; i++) { rate[i] += torque[i] / _mass.inertia[i] * _dt; }

	attitude = (attitude * Quat::turn((rate + rate_before) * (_dt / 2))).unit();
	body.velocity += (force * (1 / _mass.kg) + Vec{0, 0, kGravity}) * _dt;
	body.position += body.velocity * _dt;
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

		if (_payload.position.dot(_ground_down) < 0) { most_swing_deg = std::max(most_swing_deg, std::atan2(std::hypot(span.x, span.y), span.z) * 180 / kPi); }
	}

	const Vec air = _payload.velocity - _air;
	const Vec force = ground_force(_payload, _payload_anchor, _payload_mass) - pull - air * (_drag / 4 * air.norm());
	_payload.velocity += (force * (1 / _payload_mass) + Vec{0, 0, kGravity}) * _dt;
	_payload.position += _payload.velocity * _dt;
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
