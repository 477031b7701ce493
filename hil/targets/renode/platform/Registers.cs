// Registers that keep what is written. As they are, they stand for every block that the firmware only sets up.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using Antmicro.Renode.Peripherals.Bus;

    public class Registers : IBytePeripheral, IWordPeripheral, IDoubleWordPeripheral, IKnownSize
    {
        public Registers(long size = 0x400)
        {
            Size = size;
            kept = new uint[size / 4];
            forced = new uint[size / 4];
        }

        public long Size { get; }

        // For the flags that say that a clock or a regulator is ready.
        public void Force(long offset, uint bits) => forced[offset / 4] = bits;

        public virtual void Reset() => Array.Clear(kept, 0, kept.Length);

        public virtual uint ReadDoubleWord(long offset) => kept[offset / 4] | forced[offset / 4];

        public virtual void WriteDoubleWord(long offset, uint value) => kept[offset / 4] = value;

        // NuttX makes narrow accesses only to the low end of a register.
        public ushort ReadWord(long offset) => (ushort)ReadDoubleWord(offset);

        public void WriteWord(long offset, ushort value) => WriteDoubleWord(offset, value);

        public byte ReadByte(long offset) => (byte)ReadDoubleWord(offset);

        public void WriteByte(long offset, byte value) => WriteDoubleWord(offset, value);

        protected ref uint At(long offset) => ref kept[offset / 4];

        private readonly uint[] kept, forced;
    }
}
