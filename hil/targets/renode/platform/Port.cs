// Sixteen pins. An input reads as its pull-up, unless the board holds it high.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;

    public class Port : Registers
    {
        public Port(uint heldHigh = 0) => this.heldHigh = heldHigh;

        public event Action Written;

        public bool Drives(int pin) => (At(Output) >> pin & 1) != 0;

        public override uint ReadDoubleWord(long offset)
        {
            if(offset != Input)
            {
                return At(offset);
            }
            var levels = heldHigh;
            for(var pin = 0; pin < 16; pin++)
            {
                var isOutput = (At(Mode) >> 2 * pin & 3) == 1;
                levels |= (isOutput ? Drives(pin) : (At(Pull) >> 2 * pin & 3) == 1) ? 1u << pin : 0;
            }
            return levels;
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset == SetAndClear)
            {
                At(Output) = At(Output) & ~(value >> 16) | value & 0xFFFF;
            }
            else
            {
                At(offset) = value;
            }
            Written?.Invoke();
        }

        private const long Mode = 0x00, Pull = 0x0C, Input = 0x10, Output = 0x14, SetAndClear = 0x18;
        private readonly uint heldHigh;
    }
}
