// Drives the core from the commands in script.bin, on this machine or on an emulated Cortex-M7.
// tests/support/core.py writes the script and reads the streams back.
#include "tuner.hpp"

#include <new>
#include <stdio.h>

namespace
{

enum Kind : uint8_t { kSet, kSupervise, kUpdate, kGet, kReboot };
enum Stream { kStatus = rcac::kLoops, kOutputs, kValues, kStreams };

struct Command {
	uint64_t time_us;
	float value, error[3], derivative[3], feedforward[3], stock[3];
	char name[17];
	uint8_t kind, loop, bits;
};

struct Output {
	float value[3], stock_integral[3];
	uint32_t loop, replaced, stack_bytes;
};

FILE *streams[kStreams];

struct Rig final : rcac::Host, rcac::Parameters {
	uint64_t now_us() override { return time_us; }
	void record(rcac::LoopId, const void *batch) override { recorded = batch, count = *count_of(batch); }
	float get(const char *name) override { return slot(name); }
	void set(const char *name, float value) override { slot(name) = value, changed = true; }

	// The core clears a batch's count after recording it, and the rest only at its next step.
	uint8_t *count_of(const void *batch) const { return static_cast<uint8_t *>(const_cast<void *>(batch)) + count_offset; }

	float &slot(const char *name)
	{
		int i = 0;

		while (names[i][0] != '\0' && strcmp(names[i], name) != 0) { i++; }

		strcpy(names[i], name);
		return values[i];
	}

	uint64_t time_us;
	const void *recorded;
	size_t count_offset;
	uint8_t count;
	char names[360][17];
	float values[360];
	bool changed;
} rig;

rcac::Tuner tuner(rig, rig);
float stock_integrals[rcac::kLoops][3];

// Paints the stack below its own frame, and sees how far the call wrote into the paint.
__attribute__((noinline)) void update(rcac::Tap &tap, const rcac::Signals &signals, Output &output)
{
#ifdef __arm__
	constexpr uint32_t kPaint = 0xa5c35a3c, kWords = 256;
	volatile uint32_t *top;
	asm volatile("mov %0, sp" : "=r"(top));

	for (uint32_t i = 1; i <= kWords; i++) { *(top - i) = kPaint; }

#endif
	output.replaced = tap.update(signals, output.value);
#ifdef __arm__
	uint32_t words = kWords;

	while (words > 0 && *(top - words) == kPaint) { words--; }

	output.stack_bytes = 4 * words;
#endif
}

template<int N>
void step(const Command &command)
{
	rcac::Tap &tap = tuner.tap(static_cast<rcac::LoopId>(command.loop));
	float *integral = stock_integrals[command.loop];
	Output output{{}, {}, command.loop, 0, 0};

	for (int i = 0; i < 3; i++) { output.value[i] = command.stock[i] + integral[i]; }

	rig.recorded = nullptr;
	rig.count_offset = __builtin_offsetof(rcac::Batch<N>, count);
	tap.set_saturation(command.bits);
	update(tap, {command.error, command.derivative, command.feedforward, integral, command.value}, output);
	memcpy(output.stock_integral, integral, sizeof(output.stock_integral));
	fwrite(&output, sizeof(output), 1, streams[kOutputs]);

	if (rig.recorded != nullptr) {
		rcac::Batch<N> batch;
		memcpy(&batch, rig.recorded, sizeof(batch));
		batch.count = rig.count;
		fwrite(&batch, sizeof(batch), 1, streams[command.loop]);
	}
}

void supervise(const Command &command)
{
	const uint32_t bits = static_cast<uint32_t>(command.error[1]);
	const auto bit = [&](int index) { return (bits >> index & 1) != 0; };
	const bool changed = rig.changed;
	rig.changed = false;
	tuner.supervise({command.value, bit(0), bit(1), bit(2), bit(3), bit(4), bit(5), bit(6), bit(7), command.error[0],
			 command.loop, bit(8), bit(9), bit(10)}, changed);
	rcac::Status status{};
	tuner.report(status);
	fwrite(&status, sizeof(status), 1, streams[kStatus]);
}

} // namespace

int main()
{
	FILE *script = fopen("script.bin", "rb");
	char name[] = "0.bin";

	for (FILE *&stream : streams) { stream = fopen(name, "wb"), name[0]++; }

	for (Command command; fread(&command, sizeof(command), 1, script) == 1;) {
		rig.time_us = command.time_us;

		if (command.kind == kSet) {
			rig.set(command.name, command.value);

		} else if (command.kind == kGet) {
			fwrite(&rig.slot(command.name), sizeof(float), 1, streams[kValues]);

		} else if (command.kind == kReboot) {
			new (&tuner) rcac::Tuner(rig, rig);
			memset(stock_integrals, 0, sizeof(stock_integrals));

		} else if (command.kind == kSupervise) {
			supervise(command);

		} else {
			(command.loop == rcac::kRate ? step<4> : command.loop == rcac::kVelocity ? step<3> : step<1>)(command);
		}
	}

	for (FILE *stream : streams) { fclose(stream); }
}

#ifdef __arm__
extern "C" void _start();

static void reset()
{
	*reinterpret_cast<volatile uint32_t *>(0xe000ed88) |= 0xf << 20; // turns the floating-point unit on
	asm volatile("dsb; isb");
	_start();
}

__attribute__((section(".vectors"), used)) void (*const vectors[])() = {reinterpret_cast<void (*)()>(0x20010000), reset};
#endif
