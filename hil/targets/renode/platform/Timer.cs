// The timer behind PX4's clock: 16 bits at 1 MHz, with one compare channel.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.CPU;
    using Antmicro.Renode.Time;

    public class Timer : Registers
    {
        public Timer(IMachine machine, CortexM cpu, int channel)
        {
            this.machine = machine;
            this.cpu = cpu;
            flag = 1u << channel;
            compare = 0x30 + 4 * channel;
            match = new Alarm(machine, this, () => { At(Status) |= flag; Signal(); Aim(); });
            // A running CPU sees a new alarm only at the next event. Interrupting it for each would be far slower.
            machine.ClockSource.AddClockEntry(new ClockEntry(LatestUs, 1000000, () => { }, this, "glance"));
        }

        public GPIO IRQ { get; } = new GPIO();

        public event Action Started;

        public override void Reset()
        {
            base.Reset();
            match.Cancel();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset)
        {
            if(offset != Count)
            {
                return At(offset);
            }
            cpu.SyncTime();
            return (At(Control) & 1) == 0 ? 0 : (uint)(ElapsedNs / 1000) & 0xFFFF;
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            At(offset) = offset == Status ? At(Status) & value : value;
            if(offset == Control || offset == compare)
            {
                cpu.SyncTime();
                startNs = offset == Control ? Alarm.NowNs(machine) : startNs;
                Aim();
            }
            if(offset == Control && (value & 1) != 0)
            {
                Started?.Invoke();
            }
            Signal();
        }

        private ulong ElapsedNs => Alarm.NowNs(machine) - startNs;

        private void Aim()
        {
            if((At(Control) & 1) != 0)
            {
                var nowNs = ElapsedNs;
                match.Set((((At(compare) - nowNs / 1000 - 1) & 0xFFFF) + 1) * 1000 - nowNs % 1000);
            }
        }

        private void Signal() => IRQ.Set((At(Status) & At(Interrupts) & flag) != 0);

        private const long Control = 0x00, Interrupts = 0x0C, Status = 0x10, Count = 0x24;
        private const ulong LatestUs = 200;
        private readonly IMachine machine;
        private readonly CortexM cpu;
        private readonly Alarm match;
        private readonly uint flag;
        private readonly long compare;
        private ulong startNs;
    }
}
