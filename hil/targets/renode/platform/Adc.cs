// The converter that reads the resistors which tell a board's version. Its other inputs are grounded.
namespace Antmicro.Renode.Peripherals.Hil
{
    public class Adc : Registers
    {
        public Adc(Port drivePort, int drivePin, int channel, uint reading)
        {
            this.drivePort = drivePort;
            this.drivePin = drivePin;
            this.channel = channel;
            this.reading = reading;
        }

        public override uint ReadDoubleWord(long offset) => offset switch
        {
            Status => ReadyAndConverted,
            Control => At(Control) & ~CalibratingOrConverting,
            Data when (At(Sequence) >> 6 & 31) == channel => drivePort.Drives(drivePin) ? 0xFFFF : reading,
            _ => At(offset),
        };

        private const long Status = 0x00, Control = 0x08, Sequence = 0x30, Data = 0x40;
        private const uint ReadyAndConverted = 0x5, CalibratingOrConverting = 0x80000004;
        private readonly Port drivePort;
        private readonly int drivePin, channel;
        private readonly uint reading;
    }
}
