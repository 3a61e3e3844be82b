// The SPI bus to a Pico W's CYW43439, and the registers that its driver checks while starting it.
// The SDK drives the bus with PIO and DMA. Both are replaced here, so that a transfer is one step.
import { RAM } from './memory.mjs';
import { BasePeripheral, GPIOPinState } from './rp2040js.mjs';

const [POWER_PIN, INTERRUPT_PIN, SELECT_PIN] = [23, 24, 25];
const WORD_NANOS = 1024; // at 31.25 MHz

const [DMA, PIO0, PIO1] = [0x50000, 0x50200, 0x50300];
const [DMA_CHANNEL_BYTES, DMA_CHANNELS, DMA_TRIGGER, DMA_ABORT] = [0x40, 12, 0x0c, 0x444];
const [DMA_ENABLE, DMA_BUSY] = [1, 1 << 24];
// FSTAT and FDEBUG: every FIFO is empty, and every state machine has sent its last bit.
const IDLE_PIO = { 0x04: 0x0f000f00, 0x08: 0x0f000000 };

// The three address spaces, and the registers of the first.
const [BUS, BACKPLANE, PACKETS] = [0, 1, 2];
const [CONTROL, INTERRUPTS, STATUS, TEST, BACKPLANE_DELAY] = [0x00, 0x04, 0x08, 0x14, 0x1d];
const [LONG_WORDS, TEST_PATTERN] = [1, 0xfeedbead];
const [PACKET_INTERRUPT, READY_FOR_PACKETS, HAS_PACKET, PACKET_LENGTH_SHIFT] = [
  0x20, 0x20, 0x100, 9,
];

// Backplane addresses below OWN_REGISTERS go through a movable window on to the radio's memory.
const [OWN_REGISTERS, WINDOW, CLOCKS, SLEEP] = [0x10000, 0x1000a, 0x1000e, 0x1001f];
const [WINDOW_BYTES, CLOCKS_RUNNING, KEEP_AWAKE, IS_AWAKE] = [0x8000, 0xc0, 1, 2];
const CORE_RESETS = [0x18103800, 0x18104800]; // both cores begin held in reset

export class RadioBus {
  #mcu;
  #radio;
  #selected = false;
  #registers;
  #backplane;
  #answer = Buffer.alloc(0);

  constructor(mcu, radio) {
    this.#mcu = mcu;
    this.#radio = radio;
    radio.onPacket = () => this.#signal();
    this.#powerOff();
    mcu.gpio[POWER_PIN].addListener((state) => state === GPIOPinState.High || this.#powerOff());
    mcu.gpio[SELECT_PIN].addListener((state) => {
      this.#selected = state !== GPIOPinState.High;
      this.#signal();
    });
    for (const pio of [PIO0, PIO1])
      this.#replace(
        pio,
        (offset) => IDLE_PIO[offset] ?? 0,
        () => {},
      );
    this.#replaceDma();
  }

  #powerOff() {
    this.#registers = Buffer.alloc(0x40);
    this.#registers.writeUInt32LE(TEST_PATTERN, TEST);
    this.#backplane = new Map(CORE_RESETS.map((address) => [address, 1]));
    this.#radio.powerOff();
  }

  /** The data line doubles as the interrupt while the radio is not selected. */
  #signal() {
    this.#mcu.gpio[INTERRUPT_PIN].setInputValue(!this.#selected && this.#radio.waiting.length > 0);
  }

  #replace(key, readUint32, writeUint32) {
    const peripheral = new BasePeripheral(this.#mcu, 'radio bus');
    this.#mcu.peripherals[key] = Object.assign(peripheral, { readUint32, writeUint32 });
  }

  #replaceDma() {
    const words = new Map();
    const read = (offset) => (offset === DMA_ABORT ? 0 : (words.get(offset) ?? 0));
    this.#replace(DMA, read, (offset, value) => {
      const triggers =
        offset < DMA_CHANNELS * DMA_CHANNEL_BYTES && offset % DMA_CHANNEL_BYTES === DMA_TRIGGER;
      words.set(offset, triggers ? value & ~DMA_BUSY : value);
      if (triggers && value & DMA_ENABLE)
        this.#move(read(offset - 12), read(offset - 8), read(offset - 4));
    });
  }

  #move(source, destination, wordCount) {
    const { sram, clock } = this.#mcu;
    const inRam = (address) => sram.subarray(address - RAM, address - RAM + 4 * wordCount);
    // Until it is told otherwise, the radio works in 16-bit words.
    const ordered = (bytes) => (this.#registers[CONTROL] & LONG_WORDS ? bytes : bytes.swap16());
    clock.tick(wordCount * WORD_NANOS);
    if (source >>> 24 === RAM >>> 24) this.#command(ordered(Buffer.from(inRam(source))));
    else inRam(destination).set(ordered(Buffer.concat([this.#answer], 4 * wordCount)));
  }

  #command(bytes) {
    const word = bytes.readUInt32LE(0);
    const [space, address, length] = [
      (word >> 28) & 3,
      (word >> 11) & 0x1ffff,
      word & 0x7ff || 0x800,
    ];
    if (word >>> 31) this.#write(space, address, bytes.subarray(4, 4 + length));
    else this.#answer = this.#read(space, address, length);
  }

  #write(space, address, data) {
    if (space === PACKETS) this.#radio.receive(data);
    else if (space === BUS) data.copy(this.#registers, address);
    // Longer writes are the radio's own firmware, which is not run.
    else if (data.length <= 4)
      data.forEach((byte, index) => this.#backplane.set(this.#whole(address + index), byte));
  }

  #read(space, address, length) {
    if (space === PACKETS) return this.#radio.take();
    if (space === BACKPLANE) {
      const bytes = Array.from({ length }, (_, index) => this.#backplaneByte(address + index));
      return Buffer.concat([Buffer.alloc(this.#registers[BACKPLANE_DELAY]), Buffer.from(bytes)]);
    }
    const [packet] = this.#radio.waiting;
    const news = packet ? HAS_PACKET | (packet.length << PACKET_LENGTH_SHIFT) : 0;
    this.#registers.writeUInt16LE(packet ? PACKET_INTERRUPT : 0, INTERRUPTS);
    this.#registers.writeUInt32LE(READY_FOR_PACKETS | news, STATUS);
    return this.#registers.subarray(address, address + length);
  }

  #backplaneByte(address) {
    const byte = this.#backplane.get(this.#whole(address)) ?? 0;
    if (address === CLOCKS) return byte | CLOCKS_RUNNING;
    return address === SLEEP && byte & KEEP_AWAKE ? byte | IS_AWAKE : byte;
  }

  #whole(address) {
    if (address >= OWN_REGISTERS) return address;
    const window = Buffer.from([0, 1, 2].map((index) => this.#backplane.get(WINDOW + index) ?? 0));
    return 0x100 * window.readUIntLE(0, 3) + (address % WINDOW_BYTES);
  }
}
