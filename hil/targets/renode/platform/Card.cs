// The SDMMC controller and an SDHC card, which is a file. Writing takes as long as on a slow card.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System.IO;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Bus;

    public class Card : Registers
    {
        public Card(IMachine machine, string file, ulong writtenBytesPerSecond)
        {
            bus = machine.SystemBus;
            image = new FileStream(file, FileMode.Open, FileAccess.ReadWrite, FileShare.Read, 0);
            writeNsPerByte = 1000000000 / writtenBytesPerSecond;
            done = new Alarm(machine, this, () => { At(Status) |= DataEnd; Signal(); });
        }

        public GPIO IRQ { get; } = new GPIO();

        public override void Reset()
        {
            base.Reset();
            done.Cancel();
            transfer = Transfer.None;
            IRQ.Unset();
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            At(offset) = value;
            if(offset == Clear)
            {
                At(Status) &= ~value;
            }
            else if(offset == Command && (value & Send) != 0)
            {
                At(Command) &= ~Send;
                At(Response) = Answer(value & 63, At(Argument));
                At(Status) |= (value & WantsAnswer) != 0 ? Answered : Sent;
                MoveData();
            }
            else if(offset == DmaControl || offset == DataControl && (value & 1) != 0)
            {
                // NuttX may set the DMA up before the command or after it, and again for each block.
                prepared = (At(DmaControl) & 1) != 0;
                MoveData();
            }
            Signal();
        }

        private uint Answer(uint command, uint argument)
        {
            transfer = Transfer.None;
            switch(command)
            {
            case 0:
                state = Idle;
                break;
            case 3:
                state = StandBy;
                return 1 << 16;  // the card's address
            case 7:
                state = Ready;
                break;
            case 8:
                return argument;
            case 9:  // version 2 of the CSD, which counts in 512 KiB
                var size = (uint)(image.Length >> 19) - 1;
                At(Response + 4) = 0x5B590000 | size >> 16;
                At(Response + 8) = size << 16 | 0x7F80;
                At(Response + 12) = 0x0A400000;
                return 0x400E0032;
            case 17 or 18 or 24 or 25:
                transfer = command < 24 ? Transfer.Read : Transfer.Write;
                several = command is 18 or 25;
                image.Position = argument * 512L;
                break;
            case 41:
                return 0xC0FF8000;  // powered up, high capacity, any voltage
            case 51:
                transfer = Transfer.Configuration;
                several = false;
                break;
            }
            return state << 9 | 1 << 8 | (command == 55 ? 1u << 5 : 0);
        }

        private void MoveData()
        {
            if(transfer == Transfer.None || !prepared)
            {
                return;
            }
            prepared = false;
            var data = new byte[At(Length)];
            if(transfer == Transfer.Write)
            {
                image.Write(bus.ReadBytes(At(DmaAddress), data.Length), 0, data.Length);
            }
            else
            {
                var source = transfer == Transfer.Read ? (Stream)image : new MemoryStream(configuration);
                source.Read(data, 0, data.Length);
                bus.WriteBytes(data, At(DmaAddress));
            }
            done.Set((ulong)data.Length * (transfer == Transfer.Write ? writeNsPerByte : ReadNsPerByte));
            transfer = several ? transfer : Transfer.None;
        }

        private void Signal() => IRQ.Set((At(Status) & At(Mask)) != 0);

        private enum Transfer { None, Read, Write, Configuration }

        private const long Argument = 0x08, Command = 0x0C, Response = 0x14, Length = 0x28, DataControl = 0x2C;
        private const long Status = 0x34, Clear = 0x38, Mask = 0x3C, DmaControl = 0x50, DmaAddress = 0x58;
        private const uint WantsAnswer = 3 << 8, Send = 1 << 12, Answered = 1 << 6, Sent = 1 << 7, DataEnd = 1 << 8;
        private const uint Idle = 0, StandBy = 3, Ready = 4;
        private const ulong ReadNsPerByte = 100;
        private readonly byte[] configuration = { 0x02, 0x35, 0x80, 0, 0, 0, 0, 0 };
        private readonly IBusController bus;
        private readonly FileStream image;
        private readonly Alarm done;
        private readonly ulong writeNsPerByte;
        private Transfer transfer;
        private bool several, prepared;
        private uint state;
    }
}
