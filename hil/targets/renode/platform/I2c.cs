// An I2C bus. At most one address answers, as an EEPROM that stays erased.
namespace Antmicro.Renode.Peripherals.Hil
{
    using Antmicro.Renode.Core;

    public class I2c : Registers
    {
        public I2c(int eeprom = -1) => this.eeprom = eeprom;

        public GPIO IRQ { get; } = new GPIO();

        public override void Reset()
        {
            base.Reset();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset)
        {
            if(offset != Receive)
            {
                return At(offset);
            }
            Expect(left - 1);
            return 0xFF;
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            At(offset) = offset == Transfer ? value & ~(Start | Stop) : value;
            if(offset == Clear)
            {
                At(Status) &= ~(value & (Refused | Stopped));
            }
            else if(offset == Transmit)
            {
                Expect(left - 1);
            }
            else if(offset == Transfer && (value & Stop) != 0)
            {
                At(Status) = Stopped;
            }
            else if(offset == Transfer && (value & Start) != 0 && (value >> 1 & 0x7F) != eeprom)
            {
                At(Status) = Refused | Stopped;
            }
            else if(offset == Transfer && ((value & Start) != 0 || At(Status) == WantsMore))
            {
                Expect((int)(value >> 16 & 0xFF));
            }
            Signal();
        }

        private void Expect(int bytes)
        {
            left = bytes;
            var next = (At(Transfer) & Reading) != 0 ? HasByte : WantsByte;
            At(Status) = left > 0 ? next : (At(Transfer) & Reload) != 0 ? WantsMore : Complete;
            Signal();
        }

        // A real bus is too slow to answer before NuttX waits for it, which is when it asks to hear of the end.
        private void Signal() => IRQ.Set((At(Control) & Complete) != 0 && (At(Status) & ~Stopped) != 0);

        private const long Control = 0x00, Transfer = 0x04, Status = 0x18, Clear = 0x1C, Receive = 0x24, Transmit = 0x28;
        private const uint WantsByte = 1 << 1, HasByte = 1 << 2, Refused = 1 << 4, Stopped = 1 << 5;
        private const uint Complete = 1 << 6, WantsMore = 1 << 7;
        private const uint Reading = 1 << 10, Start = 1 << 13, Stop = 1 << 14, Reload = 1 << 24;
        private readonly int eeprom;
        private int left;
    }
}
