// Counts the instructions in a sample of the calls of chosen functions, with all that they call.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Collections.Generic;
    using System.IO;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.CPU;

    public class Counter : IPeripheral
    {
        public Counter(IMachine machine, CortexM cpu)
        {
            this.machine = machine;
            this.cpu = cpu;
            cpu.AddHookAtInterruptBegin(_ => interruptions++);
        }

        public void Watch(uint address)
        {
            Alarm next = null;
            next = new Alarm(machine, this, () => Count(address, next));
            Count(address, next);
            watches.Add(next);
        }

        // A call that was under way will never return, and another firmware may come up.
        public void Reset()
        {
            foreach(var (hook, address) in hooks)
            {
                cpu.RemoveHook(address, hook);
            }
            hooks.Clear();
            watches.ForEach(watch => watch.Set(1));
        }

        // Three 32-bit words for each call: the function's address, the address that it returned to, and its instructions.
        public byte[] TakeCounts()
        {
            var taken = counts.ToArray();
            counts.SetLength(0);
            return taken;
        }

        private void Count(uint address, Alarm next) => Once(address, () =>
        {
            ulong before = cpu.ExecutedInstructions, undisturbed = interruptions, caller = cpu.LR.RawValue & ~1ul;
            Once(caller, () =>
            {
                // An interrupt's instructions, and those of any task that it wakes, are not the function's.
                if(interruptions == undisturbed)
                {
                    counts.Write(BitConverter.GetBytes(caller << 32 | address));
                    counts.Write(BitConverter.GetBytes((uint)(cpu.ExecutedInstructions - before)));
                }
                // Without runs of calls, a caller that always comes just after another would never be seen.
                if(random.Next(2) == 0)
                {
                    Count(address, next);
                }
                else
                {
                    next.Set(PauseNs + (ulong)random.Next(PauseNs));
                }
            });
        });

        private void Once(ulong address, Action action)
        {
            CpuAddressHook hook = null;
            hook = (_, __) => { cpu.RemoveHook(address, hook); hooks.Remove(hook); action(); };
            hooks[hook] = address;
            cpu.AddHook(address, hook);
        }

        // Each stop costs about a millisecond. The pauses vary, or they could keep missing a batch's longest step.
        private const int PauseNs = 400000000;
        private readonly Random random = new Random(0);
        private readonly List<Alarm> watches = new List<Alarm>();
        private readonly Dictionary<CpuAddressHook, ulong> hooks = new Dictionary<CpuAddressHook, ulong>();
        private readonly IMachine machine;
        private readonly CortexM cpu;
        private readonly MemoryStream counts = new MemoryStream();
        private ulong interruptions;
    }
}
