// Eight DMA streams of bytes. A stream to a peripheral runs at once, and takes an SPI's receiving stream with it.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.Collections.Generic;
    using System.Linq;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Bus;

    public class Dma : Registers, INumberedGPIOOutput
    {
        public Dma(IMachine machine)
        {
            bus = machine.SystemBus;
            Connections = Enumerable.Range(0, Streams).ToDictionary(stream => stream, _ => (IGPIO)new GPIO());
        }

        public IReadOnlyDictionary<int, IGPIO> Connections { get; }

        public override void Reset()
        {
            base.Reset();
            Signal();
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset < First)
            {
                At(offset % 8) &= ~value;
            }
            else
            {
                At(offset) = value;
                if((offset - First) % Stride == 0 && (value & (Enabled | Direction)) == (Enabled | ToPeripheral))
                {
                    Send((int)((offset - First) / Stride));
                }
            }
            Signal();
        }

        private void Send(int stream)
        {
            var target = Of(stream, Peripheral);
            for(uint index = 0; index < Of(stream, Count); index++)
            {
                bus.WriteByte(target, bus.ReadByte(Cell(stream, index)));
            }
            Finish(stream);
            for(var other = 0; other < Streams; other++)
            {
                var source = Of(other, Peripheral);
                var listens = (Of(other, Control) & (Enabled | Direction)) == Enabled && source >> 10 == target >> 10;
                if(listens && bus.WhatPeripheralIsAt(source) is Spi spi && spi.HasReceived)
                {
                    for(uint index = 0; index < Of(other, Count); index++)
                    {
                        bus.WriteByte(Cell(other, index), bus.ReadByte(source));
                    }
                    Finish(other);
                }
            }
        }

        private void Finish(int stream)
        {
            Of(stream, Count) = 0;
            Of(stream, Control) &= ~Enabled;
            At(stream / 4 * 4) |= Complete(stream);
        }

        private void Signal()
        {
            for(var stream = 0; stream < Streams; stream++)
            {
                Connections[stream].Set((At(stream / 4 * 4) & Complete(stream)) != 0 && (Of(stream, Control) & Tell) != 0);
            }
        }

        // With the flag for half of the transfer, which is the one that NuttX's serial driver tests.
        private static uint Complete(int stream) => 0x30u << stream % 2 * 6 + stream % 4 / 2 * 16;

        private uint Cell(int stream, uint index) => Of(stream, Memory) + ((Of(stream, Control) & Steps) != 0 ? index : 0);

        private ref uint Of(int stream, long register) => ref At(First + Stride * stream + register);

        private const int Streams = 8;
        private const long First = 0x10, Stride = 0x18, Control = 0x0, Count = 0x4, Peripheral = 0x8, Memory = 0xC;
        private const uint Enabled = 1, Tell = 1 << 4, ToPeripheral = 1 << 6, Direction = 3 << 6, Steps = 1 << 10;
        private readonly IBusController bus;
    }
}
