// A serial port with nothing to hear. What it sends goes into a file, or nowhere.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.IO;
    using Antmicro.Renode.Core;

    public class Uart : Registers
    {
        public Uart(string file = null)
        {
            output = file == null ? Stream.Null : new FileStream(file, FileMode.Append, FileAccess.Write, FileShare.Read, 0);
        }

        public GPIO IRQ { get; } = new GPIO();

        public override void Reset()
        {
            base.Reset();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset) => offset == Status ? Empty | Acknowledged : At(offset);

        public override void WriteDoubleWord(long offset, uint value)
        {
            At(offset) = value;
            if(offset == Transmit)
            {
                output.WriteByte((byte)value);
            }
            IRQ.Set((At(Control) & Empty) != 0);
        }

        private const long Control = 0x00, Status = 0x1C, Transmit = 0x28;
        private const uint Empty = 0xC0, Acknowledged = 0x600000;
        private readonly Stream output;
    }
}
