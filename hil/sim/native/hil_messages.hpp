// The few MAVLink 2 frames of the lockstep loop. Tests decode each of them with pymavlink.
#pragma once

#include "model.hpp"

#include <algorithm>
#include <cstring>
#include <string>

namespace sim
{

constexpr uint32_t kPing = 4, kActuatorControls = 93, kSensor = 107, kGps = 113, kDebugVector = 250;
constexpr uint8_t kSensorCrc = 108, kGpsCrc = 124;

// Fields go in MAVLink's wire order: the widest first.
struct Payload {
	template<typename T>
	Payload &add(T value)
	{
		bytes.append(reinterpret_cast<const char *>(&value), sizeof(T));
		return *this;
	}

	Payload &add_floats(const Vec &v) { return add<float>(v.x).add<float>(v.y).add<float>(v.z); }
	Payload &add_short(double value) { return add<int16_t>(std::lround(std::clamp(value, -32000.0, 32000.0))); }
	Payload &add_shorts(const Vec &v) { return add_short(v.x).add_short(v.y).add_short(v.z); }

	std::string bytes;
};

class Encoder
{
public:
	// What the model's sensors read at this step.
	std::string sensors(Model &model, uint64_t time_us)
	{
		std::string out;

		// PX4 stamps a fix on arrival, and only HIL_SENSOR moves its clock, so the fix goes second.
		out += imu(model, time_us);

		if (model.gps_due()) { out += gps(model.gps(), model.rough, time_us); }

		if (model.time_us % 100000 == 0) { out += truth(model, time_us); }

		return out;
	}

	// Under the autopilot's address, since the harness hears no other.
	std::string swing(const Model &model)
	{
		Payload payload;
		payload.add<uint32_t>(model.time_us / 1000).add<float>(model.most_swing_deg).bytes += "HIL_SWING";
		return frame(251, 170, payload, 1);
	}

	std::string ping(uint32_t number) { return frame(kPing, 237, Payload().add<uint64_t>(0).add(number).add<uint16_t>(0)); }

private:
	static constexpr double kLatitude = 47.397742, kLongitude = 8.545594, kAltitudeM = 488;
	static constexpr double kDegreesPerMetre = 180 / kPi / 6371000;

	static Vec limited(Vec v, double range)
	{
		for (int i = 0; i < 3; i++) { v[i] = std::clamp(v[i], -range, range); }

		return v;
	}

	static Payload &add_place(Payload &payload, const Vec &ned)
	{
		return payload.add<int32_t>(std::lround((kLatitude + ned.x * kDegreesPerMetre) * 1e7))
		       .add<int32_t>(std::lround((kLongitude + ned.y * kDegreesPerMetre / std::cos(kLatitude * kPi / 180)) * 1e7))
		       .add<int32_t>(std::lround((kAltitudeM - ned.z) * 1e3));
	}

	std::string imu(Model &model, uint64_t time_us)
	{
		constexpr uint32_t kInertial = 0x3f, kMagnetometerAndBarometer = 0x1bc0;
		const bool slow_due = model.time_us % kTickUs == 0;
		const double altitude_m = kAltitudeM + model.barometric_height();
		Payload payload;
		payload.add(time_us).add_floats(limited(model.accelerometer(), 150)).add_floats(limited(model.gyroscope(), 34));
		payload.add_floats(model.magnetometer()).add<float>(1013.25 * std::pow(1 - 2.25577e-5 * altitude_m, 5.25588));
		payload.add<float>(0).add<float>(altitude_m).add<float>(20).add(kInertial | (slow_due ? kMagnetometerAndBarometer : 0));
		return frame(kSensor, kSensorCrc, payload);
	}

	std::string gps(const Motion &fix, bool rough, uint64_t time_us)
	{
		Payload payload;
		add_place(payload.add(time_us), fix.position).add<uint16_t>(rough ? 70 : 30).add<uint16_t>(rough ? 110 : 40); // accuracies in cm
		payload.add_short(std::hypot(fix.velocity.x, fix.velocity.y) * 100).add_shorts(fix.velocity * 100);
		return frame(kGps, kGpsCrc, payload.add<uint16_t>(UINT16_MAX).add<uint8_t>(3).add<uint8_t>(12));
	}

	std::string truth(const Model &model, uint64_t time_us)
	{
		Payload payload;
		payload.add(time_us).add<float>(model.attitude.w).add_floats(model.attitude.v).add_floats(model.rate);
		add_place(payload, model.body.position).add_shorts(model.body.velocity * 100).add<uint32_t>(0).add_shorts({});
		return frame(115, 4, payload);
	}

public:
	std::string frame(uint32_t id, uint8_t crc_extra, const Payload &payload, uint8_t system = 250)
	{
		constexpr uint8_t kComponent = 1;
		std::string out = Payload().add<uint8_t>(0xfd).add<uint8_t>(payload.bytes.size()).add<uint16_t>(0).add(_sequence++)
				  .add(system).add(kComponent).add<uint16_t>(id).add<uint8_t>(0).bytes + payload.bytes;
		uint16_t crc = 0xffff;

		for (const char byte : out.substr(1) + static_cast<char>(crc_extra)) {
			uint8_t mixed = byte ^ crc;
			mixed ^= mixed << 4;
			crc = (crc >> 8) ^ (mixed << 8) ^ (mixed << 3) ^ (mixed >> 4);
		}

		return out + Payload().add(crc).bytes;
	}

private:
	uint8_t _sequence = 0;
};

struct Frame {
	// MAVLink 2 drops trailing zeros from a payload.
	template<typename T>
	T field(size_t offset) const
	{
		T value{};

		if (offset < payload.size()) { std::memcpy(&value, payload.data() + offset, std::min(sizeof(T), payload.size() - offset)); }

		return value;
	}

	uint32_t id;
	std::string payload, whole;
};

// What a HIL_ACTUATOR_CONTROLS says.
struct Controls {
	void read(const Frame &frame)
	{
		time_us = frame.field<uint64_t>(0);
		armed = frame.field<uint8_t>(80) & 128;

		for (int i = 0; i < kMostRotors; i++) { motors[i] = frame.field<float>(16 + 4 * i); }
	}

	uint64_t time_us = 0;
	float motors[kMostRotors] {};
	bool armed = false;
};

// Takes the next whole frame, MAVLink 1 or 2, off a lossless stream.
inline bool take_frame(std::string &stream, Frame &frame)
{
	stream.erase(0, stream.find_first_of("\xfd\xfe"));

	if (stream.size() < 8) { return false; }

	const auto *bytes = reinterpret_cast<const uint8_t *>(stream.data());
	const bool second = bytes[0] == 0xfd;
	const size_t header = second ? 10 : 6, size = header + bytes[1] + 2 + (second && (bytes[2] & 1) ? 13 : 0);

	if (stream.size() < size) { return false; }

	frame.id = second ? bytes[7] | bytes[8] << 8 | bytes[9] << 16 : bytes[5];
	frame.payload.assign(stream, header, bytes[1]);
	frame.whole.assign(stream, 0, size);
	stream.erase(0, size);
	return true;
}

} // namespace sim
