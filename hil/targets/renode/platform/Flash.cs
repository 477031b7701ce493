// The flash controller: two banks of eight sectors, each with a lock. Erasing is at once, and programming is a plain
// write to the memory.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.Linq;
    using Antmicro.Renode.Core;

    public class Flash : Registers
    {
        public Flash(IMachine machine)
        {
            this.machine = machine;
            Reset();
        }

        public override void Reset()
        {
            base.Reset();
            At(Control) = At(Bank + Control) = Locked;
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            var bank = offset / Bank * Bank;
            if(offset - bank == Key && At(offset) == FirstKey && value == SecondKey)
            {
                At(bank + Control) &= ~Locked;
            }
            if(offset - bank == Control)
            {
                if((At(offset) & Locked) != 0)
                {
                    return;
                }
                if((value & (EraseSector | Start)) == (EraseSector | Start))
                {
                    var sector = (ulong)(offset / Bank * 8 + (value >> 8 & 7));
                    machine.SystemBus.WriteBytes(erased, 0x08000000 + sector * SectorBytes);
                }
                value &= ~Start;
            }
            At(offset) = value;
        }

        private const long Key = 0x04, Control = 0x0C, Bank = 0x100;
        private const uint FirstKey = 0x45670123, SecondKey = 0xCDEF89AB;
        private const uint Locked = 1, EraseSector = 1 << 2, Start = 1 << 7;
        private const int SectorBytes = 128 * 1024;
        private readonly byte[] erased = Enumerable.Repeat((byte)0xFF, SectorBytes).ToArray();
        private readonly IMachine machine;
    }
}
