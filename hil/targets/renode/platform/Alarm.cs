// One event on the emulated clock.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Time;

    public class Alarm
    {
        public Alarm(IMachine machine, IPeripheral owner, Action action)
        {
            clock = machine.ClockSource;
            // The clock tells its entries apart by their handlers.
            handler = () => { IsSet = false; action(); };
            clock.AddClockEntry(new ClockEntry(1, 1000000000, handler, owner, "alarm", false, workMode: WorkMode.OneShot));
        }

        public static ulong NowNs(IMachine machine) => machine.ClockSource.CurrentValue.Ticks;

        public bool IsSet { get; private set; }

        public void Set(ulong afterNs)
        {
            IsSet = true;
            clock.ExchangeClockEntryWith(handler, entry => entry.With(period: Math.Max(afterNs, 1), value: 0, enabled: true));
        }

        public void Cancel()
        {
            IsSet = false;
            clock.ExchangeClockEntryWith(handler, entry => entry.With(enabled: false));
        }

        private readonly IClockSource clock;
        private readonly Action handler;
    }
}
