// The other end of emulator.py. The board runs for as long as it is told, then stands still until it is told again.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.IO;
    using Antmicro.Renode.Core;
    using Microsoft.Win32.SafeHandles;

    public class Harness : IPeripheral
    {
        public Harness(IMachine machine, Usb usb, Counter counter, Idling idling, Calendar calendar, int requests, int replies)
        {
            this.machine = machine;
            this.usb = usb;
            this.counter = counter;
            this.idling = idling;
            this.calendar = calendar;
            input = new BinaryReader(Open(requests, FileAccess.Read));
            output = new BinaryWriter(Open(replies, FileAccess.Write));
            turn = new Alarm(machine, this, Exchange);
            turn.Set(1000);
            usb.Spoke += () =>
            {
                if(order == Order.RunUntilItSpeaks)
                {
                    turn.Set(1);
                }
            };
        }

        // The cable's far end outlasts a reboot.
        public void Reset()
        {
        }

        private static Stream Open(int descriptor, FileAccess access) =>
            new FileStream(new SafeFileHandle((IntPtr)descriptor, false), access);

        private void Exchange()
        {
            byte[] received = usb.TakeReceived(), counts = counter.TakeCounts();
            output.Write(Alarm.NowNs(machine));
            output.Write(usb.Connection);
            output.Write(idling.InBootloader);
            output.Write(received.Length);
            output.Write(counts.Length);
            output.Write(received);
            output.Write(counts);
            output.Flush();
            var runNs = input.ReadUInt64();
            order = (Order)input.ReadByte();
            usb.Send(input.ReadBytes(input.ReadInt32()));
            if(order == Order.CyclePower)
            {
                calendar.LosePower();
                machine.RequestReset();
            }
            turn.Set(runNs);
        }

        private enum Order { Run, RunUntilItSpeaks, CyclePower }

        private Order order;
        private readonly Idling idling;
        private readonly Calendar calendar;
        private readonly IMachine machine;
        private readonly Usb usb;
        private readonly Counter counter;
        private readonly BinaryReader input;
        private readonly BinaryWriter output;
        private readonly Alarm turn;
    }
}
