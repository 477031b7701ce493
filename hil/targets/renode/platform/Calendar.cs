// The calendar clock, which does not run. Its backup registers outlast a reset: PX4 leaves word for the bootloader there.
namespace Antmicro.Renode.Peripherals.Hil
{
    public class Calendar : Registers
    {
        public override void Reset()
        {
        }

        public void LosePower() => base.Reset();
    }
}
