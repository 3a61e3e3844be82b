// Runs random instructions both translated and interpreted, and prints those that differ.
import { interpret } from '../../../hil/emulator/chip/interpreter.mjs';
import {
  C,
  CYCLES_LEFT,
  FLASH,
  Memory,
  N,
  PC,
  PRIMASK,
  RAM,
  SP,
  V,
  Z,
} from '../../../hil/emulator/chip/memory.mjs';
import { RP2040 } from '../../../hil/emulator/chip/rp2040js.mjs';
import { decode } from '../../../hil/emulator/chip/thumb.mjs';
import { Translator } from '../../../hil/emulator/chip/translator.mjs';

const [CASES, TRIES, SPACING, WINDOW_BYTES] = [8000, 6, 2046, 2048];
const EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0xfffffffe, 0xffffffff];

// DMB, MRS and MSR with PRIMASK, and CPSID, which chance would seldom find.
const RARE = [[0xf3bf, 0x8f5f], [0xf3ef, 0x8310], [0xf384, 0x8810], [0xb672]];

let seed = 1;
const random = (below) => Math.floor(((seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff) * below);
const anyWord = () =>
  random(2) ? EDGES[random(EDGES.length)] : random(0x10000) * 0x10000 + random(0x10000);

function registersFor(opcode) {
  const addsTwoRegisters = opcode >> 12 === 0b0101;
  const hasAddress = [0b0110, 0b0111, 0b1000, 0b1100].includes(opcode >> 12);
  const near = (base) => base + 4 * random(64);
  const low = () => (addsTwoRegisters ? near(RAM / 2) : hasAddress ? near(RAM) : anyWord());
  return Array.from({ length: PC }, (_, register) => (register === SP ? near(RAM + 256) : low()));
}

const memory = new Memory();
const reference = new RP2040();
const cases = new Set();
for (let index = 0; index < CASES; index++) {
  const address = FLASH + index * SPACING;
  // The sixteen operations on two registers are a sixty-fourth of all opcodes, and the hardest.
  const opcode = index % 4 ? random(0x10000) : 0x4000 + random(0x400);
  memory.halves.set(RARE[index - 1] ?? [opcode, 0xd000 | random(0x10000)], address / 2);
  const instruction = decode(memory.halves, address);
  const unpredictable = opcode >> 8 === 0x45 || opcode >> 8 === 0x47 || opcode >> 8 === 0x44;
  const usesPc = ((opcode >> 3) & 15) === PC || (opcode >> 8 === 0x45 && (opcode & 0x87) === 0x87);
  const malformed = (unpredictable && usesPc) || (opcode >> 8 === 0x47 && opcode & 7);
  if (instruction && (instruction.next - FLASH) % SPACING && !malformed) cases.add(address);
}
reference.flash.set(memory.bytes.subarray(FLASH, FLASH + reference.flash.length));

const noPeripheral = () => {
  throw new Error('an instruction left RAM');
};
const translator = new Translator(
  memory,
  (address) => cases.has(address),
  noPeripheral,
  noPeripheral,
);
translator.translate([...cases]);

const { state } = memory;
const { core } = reference;
const ram = memory.bytes.subarray(RAM, RAM + WINDOW_BYTES);
const noise = Uint8Array.from(ram, () => random(256));
const differences = [];
for (const address of cases) {
  const opcode = memory.halves[address / 2];
  for (let attempt = 0; attempt < TRIES; attempt++) {
    const registers = [...registersFor(opcode), address];
    const flags = [N, Z, C, V, PRIMASK].map(() => random(2) === 1);
    [ram, reference.sram].forEach((bytes) => bytes.set(noise));
    [state, core.registers].forEach((words) => words.set(registers));
    [core.N, core.Z, core.C, core.V, core.PM] = flags;
    state.set([-flags[0], +!flags[1], +flags[2], -flags[3], +flags[4], 1], N);

    translator.enter();
    const cycles = interpret(core, opcode);

    core.PC &= ~1;
    const ours = [
      ...state.subarray(0, PC + 1),
      state[N] < 0,
      state[Z] === 0,
      state[C] === 1,
      state[V] < 0,
      state[PRIMASK] === 1,
    ];
    const theirs = [...Int32Array.from(core.registers), core.N, core.Z, core.C, core.V, core.PM];
    const sameRam = ram.equals(reference.sram.subarray(0, WINDOW_BYTES));
    if (String(ours) !== String(theirs) || cycles !== 1 - state[CYCLES_LEFT] || !sameRam) {
      differences.push({ opcode: opcode.toString(16), registers, flags, ours, theirs });
    }
  }
}
console.log(JSON.stringify({ compared: cases.size, differences }));
