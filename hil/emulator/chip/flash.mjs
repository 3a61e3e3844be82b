// The flash chip, which rp2040js can only read: erasing, programming and its identity.
import { FLASH } from './memory.mjs';
import { BasePeripheral } from './rp2040js.mjs';

// The typical times of the Pico's W25Q16JV.
const SECTOR = { bytes: 4096, eraseNanos: 45e6 };
const PAGE = { bytes: 256, programNanos: 0.4e6 };

// What follows a command's own byte. The unique id comes after four dummy bytes.
const ANSWERS = {
  0x4b: [0, 0, 0, 0, ...Buffer.from('dd00000000000001', 'hex')],
  0x9f: [0xef, 0x40, 0x15],
};

const ROM_FUNCTION_TABLE = 0x14;
const [SSI, IO_QSPI] = [0x18000, 0x40018];
const [SSI_STATUS, SSI_DATA] = [0x28, 0x60];
const [CAN_SEND, HAS_RECEIVED] = [0b110, 0b1000];
const CHIP_SELECT_CONTROL = 0x0c;
const FORCED_LOW = 2;

export function attachFlash(mcu, memory, processor, filesystemStart) {
  const written = (offset, count) => {
    if (FLASH + offset < filesystemStart) throw new Error('the program wrote over itself in flash');
    return memory.bytes.subarray(FLASH + offset, FLASH + offset + count);
  };
  // The routines of the boot ROM, by their codes in the RP2040 datasheet, section 2.8.3.
  const routines = {
    RE(offset, count) {
      written(offset, count).fill(0xff);
      mcu.clock.tick((count / SECTOR.bytes) * SECTOR.eraseNanos);
    },
    RP(offset, source, count) {
      const cells = written(offset, count);
      cells.forEach((old, index) => (cells[index] = old & mcu.readUint8(source + index)));
      mcu.clock.tick((count / PAGE.bytes) * PAGE.programNanos);
    },
    // These only switch the bus between modes.
    IF() {},
    EX() {},
    FC() {},
    CX() {},
  };
  const { bytes } = memory;
  for (let entry = bytes.readUInt16LE(ROM_FUNCTION_TABLE); bytes.readUInt16LE(entry); entry += 4) {
    const routine = routines[bytes.toString('latin1', entry, entry + 2)];
    if (routine) processor.traps.set(bytes.readUInt16LE(entry + 2) & ~1, routine);
  }
  answerCommands(mcu);
}

/** The SDK sends a command by forcing the chip select low and writing bytes to the SSI. */
function answerCommands(mcu) {
  const usual = mcu.peripherals[SSI];
  mcu.peripherals[IO_QSPI] = Object.assign(new BasePeripheral(mcu, 'IO_QSPI'), {
    readUint32: () => 0,
    writeUint32(offset, value) {
      if (offset !== CHIP_SELECT_CONTROL) return;
      mcu.peripherals[SSI] = ((value >> 8) & 3) === FORCED_LOW ? new Command(mcu, 'SSI') : usual;
    },
  });
}

class Command extends BasePeripheral {
  #answer;
  #received = [];

  readUint32(offset) {
    if (offset === SSI_STATUS) return CAN_SEND | (this.#received.length ? HAS_RECEIVED : 0);
    return offset === SSI_DATA ? (this.#received.shift() ?? 0) : 0;
  }

  writeUint32(offset, value) {
    if (offset !== SSI_DATA) return;
    this.#answer ??= [0, ...(ANSWERS[value & 0xff] ?? [])];
    this.#received.push(this.#answer.shift() ?? 0);
  }
}
