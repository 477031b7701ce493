// Makes waiting cheap. The bootloader and NuttX both spin when they have nothing to do.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.CPU;

    public class Idling : IPeripheral
    {
        public Idling(IMachine machine, CortexM cpu, Timer timer, Usb usb, uint mips, uint bootloaderMips)
        {
            this.machine = machine;
            this.cpu = cpu;
            this.mips = mips;
            // Not earlier, since its start-up times its delays by counting instructions.
            usb.Connected += () => cpu.PerformanceInMips = InBootloader ? bootloaderMips : mips;
            timer.Started += EnterFirmware;  // the bootloader has no use for PX4's clock
        }

        public bool InBootloader { get; private set; }

        // It gets a slow processor to wait with, and the flash as it was written, since it will sum that up.
        public void EnterBootloader()
        {
            InBootloader = true;
            cpu.PerformanceInMips = mips;
            if(replaced != null)
            {
                machine.SystemBus.WriteBytes(replaced, place);
                replaced = null;
            }
        }

        // The idle loop calls an empty function for ever. That call becomes a wait for an interrupt.
        public void EnterFirmware()
        {
            InBootloader = false;
            cpu.PerformanceInMips = mips;
            var code = replaced == null ? machine.SystemBus.ReadBytes(Start, Bytes) : new byte[0];
            for(var at = 0; at + 6 <= code.Length && replaced == null; at += 2)
            {
                if(Half(code, at + 4) == BackByOneCall && Callee(code, at) is var callee and >= 0 and < Bytes && Half(code, callee) == Return)
                {
                    place = Start + (ulong)at;
                    replaced = code[at..(at + 4)];
                    machine.SystemBus.WriteBytes(waitForInterrupt, place);
                }
            }
        }

        public void Reset()
        {
        }

        private static int Half(byte[] code, int at) => BitConverter.ToUInt16(code, at);

        // Of a `bl` that reaches less than 4 MiB, or else -1.
        private static int Callee(byte[] code, int at)
        {
            int high = Half(code, at), low = Half(code, at + 2);
            return high >> 11 == 0x1E && low >> 11 == 0x1F ? at + 4 + (high << 21 >> 9 | (low & 0x7FF) << 1) : -1;
        }

        private const ulong Start = 0x08020000;
        private const int Bytes = 1920 * 1024, BackByOneCall = 0xE7FC, Return = 0x4770;
        private readonly byte[] waitForInterrupt = { 0x30, 0xBF, 0x00, 0xBF };
        private readonly IMachine machine;
        private readonly CortexM cpu;
        private readonly uint mips;
        private byte[] replaced;
        private ulong place;
    }
}
