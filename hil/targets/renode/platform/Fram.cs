// The FM25V02A that keeps the parameters from one boot to the next.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.IO;

    public class Fram : IPeripheral
    {
        public Fram(Port selectPort, int selectPin, string file)
        {
            File.ReadAllBytes(file).CopyTo(cells, 0);
            selectPort.Written += () => position = selectPort.Drives(selectPin) ? 0 : position;
        }

        public void Reset() => position = 0;

        public byte Exchange(byte sent)
        {
            var index = position++;
            if(index == 0)
            {
                command = sent;
            }
            else if(command == Identify)
            {
                return identity[(index - 1) % identity.Length];
            }
            else if(index <= 2)
            {
                address = (address << 8 | sent) % cells.Length;
            }
            else if(command == Read)
            {
                return cells[address++ % cells.Length];
            }
            else if(command == Write)
            {
                cells[address++ % cells.Length] = sent;
            }
            return 0;
        }

        private const byte Write = 0x02, Read = 0x03, Identify = 0x9F;
        private readonly byte[] identity = { 0x7F, 0x7F, 0x7F, 0x7F, 0x7F, 0x7F, 0xC2, 0x22, 0x08 };
        private readonly byte[] cells = new byte[32 * 1024];
        private int position, address;
        private byte command;
    }
}
