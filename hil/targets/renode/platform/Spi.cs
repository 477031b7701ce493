// An SPI bus, with at most the parameters' FRAM on it.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.Collections.Generic;
    using Antmicro.Renode.Core;

    public class Spi : Registers
    {
        public Spi(Fram device = null) => this.device = device;

        public GPIO IRQ { get; } = new GPIO();

        public bool HasReceived => received.Count > 0;

        public override void Reset()
        {
            base.Reset();
            received.Clear();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset) => offset switch
        {
            Status => Finished | (HasReceived ? 1u : 0),
            Receive => HasReceived ? received.Dequeue() : 0u,
            _ => At(offset),
        };

        public override void WriteDoubleWord(long offset, uint value)
        {
            At(offset) = value;
            if(offset == Transmit)
            {
                received.Enqueue(device?.Exchange((byte)value) ?? 0);
            }
            IRQ.Set((At(Interrupts) & EndOfTransfer) != 0);
        }

        private const long Interrupts = 0x10, Status = 0x14, Transmit = 0x20, Receive = 0x30;
        private const uint EndOfTransfer = 1 << 3, Finished = 0x1802 | EndOfTransfer;
        private readonly Queue<byte> received = new Queue<byte>();
        private readonly Fram device;
    }
}
