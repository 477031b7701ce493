#pragma once

#include <cmath>

namespace sim
{

constexpr double kGravity = 9.80665;
constexpr double kPi = 3.14159265358979323846;

struct Vec {
	double x = 0, y = 0, z = 0;

	double &operator[](int i) { return i == 0 ? x : i == 1 ? y : z; }
	double operator[](int i) const { return i == 0 ? x : i == 1 ? y : z; }
	Vec operator+(const Vec &o) const { return {x + o.x, y + o.y, z + o.z}; }
	Vec operator-(const Vec &o) const { return {x - o.x, y - o.y, z - o.z}; }
	Vec operator*(double s) const { return {x * s, y * s, z * s}; }
	Vec &operator+=(const Vec &o) { return *this = *this + o; }
	Vec times(const Vec &o) const { return {x * o.x, y * o.y, z * o.z}; }
	double dot(const Vec &o) const { return x * o.x + y * o.y + z * o.z; }
	Vec cross(const Vec &o) const { return {y * o.z - z * o.y, z * o.x - x * o.z, x * o.y - y * o.x}; }
	double norm() const { return std::sqrt(dot(*this)); }
};

// Rotates body (front-right-down) into world (north-east-down).
struct Quat {
	double w = 1;
	Vec v;

	static Quat turn(const Vec &angle)
	{
		const double size = angle.norm();
		return {std::cos(size / 2), angle * (size > 1e-12 ? std::sin(size / 2) / size : 0.5)};
	}

	// The shortest rotation between two unit vectors.
	static Quat between(const Vec &from, const Vec &to) { return Quat{1 + from.dot(to) + 1e-12, from.cross(to)}.unit(); }

	Quat operator*(const Quat &o) const { return {w * o.w - v.dot(o.v), o.v * w + v * o.w + v.cross(o.v)}; }
	Quat inverse() const { return {w, v * -1}; }
	Vec rotate(const Vec &a) const { return a + v.cross(v.cross(a) + a * w) * 2; }

	Quat unit() const
	{
		const double size = std::sqrt(w * w + v.dot(v));
		return {w / size, v * (1 / size)};
	}
};

} // namespace sim
