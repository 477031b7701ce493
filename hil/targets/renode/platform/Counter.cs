// Counts the instructions in calls of chosen functions, with all that they call.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.Collections.Generic;
    using System.IO;
    using Antmicro.Renode.Peripherals.CPU;

    public class Counter : IPeripheral
    {
        public Counter(CortexM cpu)
        {
            this.cpu = cpu;
            // An interrupt's instructions, and those of any task that it wakes, are not the function's.
            cpu.AddHookAtInterruptBegin(_ => entered = 0);
        }

        public void Watch(uint address)
        {
            cpu.AddHook(address, (_, __) =>
            {
                entered = address;
                before = cpu.ExecutedInstructions;
                var back = exit = cpu.LR.RawValue & ~1ul;
                if(exits.Add(back))
                {
                    cpu.AddHook(back, (___, ____) => Leave(back));
                }
            });
        }

        public void Reset() => entered = 0;

        // Pairs of 32-bit words: a function's address, and the instructions in one call of it.
        public byte[] TakeCounts()
        {
            var taken = counts.ToArray();
            counts.SetLength(0);
            return taken;
        }

        private void Leave(ulong address)
        {
            if(entered != 0 && address == exit)
            {
                counts.Write(System.BitConverter.GetBytes(cpu.ExecutedInstructions - before << 32 | entered));
                entered = 0;
            }
        }

        private readonly CortexM cpu;
        private readonly HashSet<ulong> exits = new HashSet<ulong>();
        private readonly MemoryStream counts = new MemoryStream();
        private uint entered;
        private ulong before, exit;
    }
}
