// The USB controller as a full-speed device, and a host that configures it and uses its serial port.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Collections.Generic;
    using Antmicro.Renode.Core;

    public class Usb : Registers
    {
        public Usb(IMachine machine) : base(0x20000)
        {
            enumeration = new Alarm(machine, this, Enumerate);
            packets = new Alarm(machine, this, MovePackets);
            At(DeviceControl) = Disconnected;
        }

        public GPIO IRQ { get; } = new GPIO();

        // Another number each time that the board appears, and 0 while it is away.
        public uint Connection { get; private set; }

        // The host has been sent the last packet of something.
        public event Action Spoke;

        public event Action Connected;

        public void Send(byte[] data)
        {
            if(Connection != 0)
            {
                Array.ForEach(data, toBoard.Enqueue);
                Wake();
            }
        }

        public byte[] TakeReceived()
        {
            var data = toHost.ToArray();
            toHost.Clear();
            return data;
        }

        public override void Reset()
        {
            base.Reset();
            At(DeviceControl) = Disconnected;
            Unplug();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset)
        {
            switch(offset)
            {
            case ResetControl:
                return 1u << 31;  // idle, with every reset and flush done
            case Interrupts:
                return Pending();
            case DeviceStatus:
                return 3 << 1;  // full speed
            case DeviceControl:
                return At(offset) | (At(offset) >> 9 & 1) << 3;  // a global NAK takes effect at once
            case EndpointInterrupts:
                return PendingEndpoints();
            case PopStatus:
                return Pop();
            case >= Fifo:
                return words.Count > 0 ? words.Dequeue() : 0;
            case >= In and < Out when offset % Stride == Space:
                return 128;
            default:
                return At(offset);
            }
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset >= Fifo)
            {
                Fill((int)(offset / Fifo) - 1, value);
                return;
            }
            var ofEndpoint = offset >= In && offset < Out + Endpoints * Stride;
            if(offset == Interrupts || ofEndpoint && offset % Stride == Flags)
            {
                At(offset) &= ~value;
            }
            else if(ofEndpoint && offset % Stride == 0)
            {
                Control(offset, value);
            }
            else if(offset == DeviceControl)
            {
                var changed = ((At(offset) ^ value) & Disconnected) != 0;
                At(offset) = value;
                if(changed)
                {
                    Unplug();
                    enumeration.Set(SettleNs);
                }
            }
            else
            {
                At(offset) = value;
            }
            Signal();
        }

        private void Unplug()
        {
            Connection = 0;
            stage = 0;
            sending = 0;
            toBoard.Clear();
            statuses.Clear();
            words.Clear();
        }

        private void Enumerate()
        {
            if((At(DeviceControl) & Disconnected) != 0)
            {
                return;
            }
            if(stage == opening.Length + 2)
            {
                Connection = ++connections;
                Connected?.Invoke();
                return;
            }
            if(stage < 2)
            {
                At(Interrupts) |= stage == 0 ? BusReset : SpeedKnown;
            }
            else
            {
                words.Enqueue(opening[stage - 2]);
                words.Enqueue(0);
                statuses.Enqueue(SetupData << 17 | 8 << 4);
                statuses.Enqueue(SetupDone << 17);
            }
            stage++;
            enumeration.Set(SettleNs);
            Signal();
        }

        private void Control(long offset, uint value)
        {
            var starts = (value & ~At(offset) & Enabled) != 0;
            var refuses = (value & SetNak) != 0 || (At(offset) & Nak) != 0 && (value & ClearNak) == 0;
            At(offset) = value & ~(SetNak | ClearNak | Disable | Nak) | (refuses ? Nak : 0);
            if((value & Disable) != 0)
            {
                At(offset) &= ~Enabled;
                At(offset + Flags) |= Disabled;
            }
            else if(offset < Out && starts)
            {
                var endpoint = (int)((offset - In) / Stride);
                unsent[endpoint] = At(offset + Amount) & 0x7FFFF;
                sending |= 1 << endpoint;
                Wake();
            }
            else if(offset >= Out && toBoard.Count > 0)
            {
                Wake();
            }
        }

        private void Fill(int endpoint, uint word)
        {
            for(var index = 0; index < 4 && unsent[endpoint] > 0; index++, unsent[endpoint]--)
            {
                if(IsBulk(In + endpoint * Stride))
                {
                    toHost.Add((byte)(word >> 8 * index));
                }
            }
        }

        private void Wake()
        {
            if(!packets.IsSet)
            {
                packets.Set(PacketNs);
            }
        }

        private void MovePackets()
        {
            for(var endpoint = 0; endpoint < Endpoints; endpoint++)
            {
                if((sending >> endpoint & 1) != 0 && unsent[endpoint] == 0)
                {
                    sending &= ~(1 << endpoint);
                    At(In + endpoint * Stride) &= ~Enabled;
                    At(In + endpoint * Stride + Flags) |= Complete;
                    Spoke?.Invoke();
                }
                var control = Out + endpoint * Stride;
                if(toBoard.Count > 0 && IsBulk(control) && (At(control) & (Enabled | Nak)) == Enabled)
                {
                    At(control) &= ~Enabled;
                    Deliver((uint)endpoint);
                }
            }
            if(sending != 0)
            {
                Wake();
            }
            Signal();
        }

        // NuttX's serial driver asks for one packet at a time.
        private void Deliver(uint endpoint)
        {
            var packet = new byte[64];
            var size = Math.Min(toBoard.Count, packet.Length);
            for(var index = 0; index < size; index++)
            {
                packet[index] = toBoard.Dequeue();
            }
            for(var index = 0; index < size; index += 4)
            {
                words.Enqueue(BitConverter.ToUInt32(packet, index));
            }
            statuses.Enqueue(OutData << 17 | (uint)size << 4 | endpoint);
            statuses.Enqueue(OutDone << 17 | endpoint);
        }

        private uint Pop()
        {
            var status = statuses.Count > 0 ? statuses.Dequeue() : 0;
            At(Out + (status & 15) * Stride + Flags) |= (status >> 17) switch { OutDone => Complete, SetupDone => Setup, _ => 0 };
            Signal();
            return status;
        }

        private uint PendingEndpoints()
        {
            uint found = 0;
            for(var endpoint = 0; endpoint < Endpoints; endpoint++)
            {
                found |= (At(In + endpoint * Stride + Flags) & At(InMask)) != 0 ? 1u << endpoint : 0;
                found |= (At(Out + endpoint * Stride + Flags) & At(OutMask)) != 0 ? 0x10000u << endpoint : 0;
            }
            return found;
        }

        private uint Pending()
        {
            var endpoints = PendingEndpoints() & At(EndpointMask);
            var ofEndpoints = ((endpoints & 0xFFFF) != 0 ? 1u << 18 : 0) | (endpoints >> 16 != 0 ? 1u << 19 : 0);
            return At(Interrupts) | ofEndpoints | (statuses.Count > 0 ? 1u << 4 : 0);
        }

        private void Signal() => IRQ.Set((At(Configuration) & 1) != 0 && (Pending() & At(Mask)) != 0);

        private bool IsBulk(long control) => (At(control) >> 18 & 3) == 2;

        private const int Endpoints = 9;
        private const long Configuration = 0x08, ResetControl = 0x10, Interrupts = 0x14, Mask = 0x18, PopStatus = 0x20;
        private const long DeviceControl = 0x804, DeviceStatus = 0x808, InMask = 0x810, OutMask = 0x814;
        private const long EndpointInterrupts = 0x818, EndpointMask = 0x81C, In = 0x900, Out = 0xB00, Fifo = 0x1000;
        private const long Stride = 0x20, Flags = 0x08, Amount = 0x10, Space = 0x18;
        private const uint Disconnected = 1 << 1, BusReset = 1 << 12, SpeedKnown = 1 << 13;
        private const uint Nak = 1 << 17, ClearNak = 1 << 26, SetNak = 1 << 27, Disable = 1 << 30, Enabled = 1u << 31;
        private const uint Complete = 1, Disabled = 1 << 1, Setup = 1 << 3;
        private const uint OutData = 2, OutDone = 3, SetupDone = 4, SetupData = 6;
        private const ulong SettleNs = 10000000, PacketNs = 53000;  // full speed carries 19 packets a millisecond

        // SET_ADDRESS, SET_CONFIGURATION, and SET_CONTROL_LINE_STATE with DTR and RTS.
        private readonly uint[] opening = { 0x00010500, 0x00010900, 0x00032221 };
        private readonly Queue<uint> statuses = new Queue<uint>(), words = new Queue<uint>();
        private readonly Queue<byte> toBoard = new Queue<byte>();
        private readonly List<byte> toHost = new List<byte>();
        private readonly uint[] unsent = new uint[Endpoints];
        private readonly Alarm enumeration, packets;
        private int stage, sending;
        private uint connections;
    }
}
