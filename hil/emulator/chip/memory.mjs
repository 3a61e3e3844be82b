// One WebAssembly memory in which the chip's ROM, flash and RAM lie at their own addresses.
// It is large, but the system backs only the few megabytes that are touched.

export const ROM_BYTES = 0x4000;
export const FLASH = 0x10000000;
export const FLASH_BYTES = 0x1000000;
export const RAM = 0x20000000;
export const RAM_END = 0x20042000;
// An address with none of these bits is ROM, flash or RAM, and any other is a peripheral's.
export const PERIPHERAL_BITS = 0xcf000000;

// The emulator's own tables lie at addresses with such a bit, so the chip cannot reach them.
export const STATE = 0x01000000;
export const SLOT_OFFSET = 0x02000000; // from an instruction to its translation's slot, or 0
export const VISITS_OFFSET = 0x03000000; // from an instruction to how often it was jumped to

// The words at STATE. N and V are their words' signs, and Z is set when its word is 0.
// C and PRIMASK, which holds interrupts back, are 0 or 1.
export const [SP, LR, PC, N, Z, C, V, PRIMASK, CYCLES_LEFT] = [13, 14, 15, 16, 17, 18, 19, 20, 21];

export const PAGES = Math.ceil((RAM_END + VISITS_OFFSET) / 0x10000);

export class Memory {
  constructor() {
    this.wasm = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
    this.bytes = Buffer.from(this.wasm.buffer);
    this.halves = new Uint16Array(this.wasm.buffer);
    this.state = new Int32Array(this.wasm.buffer, STATE, CYCLES_LEFT + 1);
  }

  /** Makes an rp2040js chip work on this memory in place of its own. */
  lendTo(mcu) {
    const { buffer } = this.wasm;
    mcu.bootrom = new Uint32Array(buffer, 0, ROM_BYTES / 4);
    mcu.flash = new Uint8Array(buffer, FLASH, FLASH_BYTES);
    mcu.flash16 = new Uint16Array(buffer, FLASH, FLASH_BYTES / 2);
    mcu.flashView = new DataView(buffer, FLASH, FLASH_BYTES);
    mcu.sram = new Uint8Array(buffer, RAM, RAM_END - RAM);
    mcu.sramView = new DataView(buffer, RAM, RAM_END - RAM);
    mcu.core.registers = new Uint32Array(buffer, STATE, PC + 1).fill(0);
  }
}
