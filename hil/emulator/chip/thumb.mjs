// What each common instruction of the Cortex-M0+ does, as WebAssembly, and its cycles.
// The encodings are those of the ARMv6-M Architecture Reference Manual, section A5.2.
import { C, LR, N, PC, PRIMASK, SP, V, Z } from './memory.mjs';
import {
  LEFT,
  NOWHERE,
  RIGHT,
  RIGHT_SIGNED,
  ROTATE,
  difference,
  get,
  loaded,
  logical,
  plain,
  set,
  shifted,
  stored,
  sum,
  sumWithCarry,
} from './operations.mjs';
import {
  add,
  and,
  choose,
  extendByte,
  extendHalf,
  isZero,
  less,
  load,
  multiply,
  not,
  notLess,
  or,
  rotateRight,
  setLocal,
  store,
  xor,
} from './wasm.mjs';

const bits = (opcode, lowest, count) => (opcode >> lowest) & ((1 << count) - 1);
const signedBits = (value, count) => (value << (32 - count)) >> (32 - count);
const listed = (opcode) => [0, 1, 2, 3, 4, 5, 6, 7].filter((register) => bits(opcode, register, 1));

const transfer = (opcode, ...what) => (bits(opcode, 11, 1) ? loaded : stored)(...what);

function shiftByConstant(opcode) {
  const [to, from, count] = [bits(opcode, 0, 3), get(bits(opcode, 3, 3)), bits(opcode, 6, 5)];
  const kind = [LEFT, RIGHT, RIGHT_SIGNED][bits(opcode, 11, 2)];
  return kind === LEFT && !count ? plain(logical(to, from)) : shifted(kind, to, from, count || 32);
}

function addOrSubtract(opcode) {
  const right = bits(opcode, 10, 1) ? bits(opcode, 6, 3) : get(bits(opcode, 6, 3));
  return (bits(opcode, 9, 1) ? difference : sum)(
    bits(opcode, 0, 3),
    get(bits(opcode, 3, 3)),
    right,
  );
}

function withConstant(opcode) {
  const [to, value] = [bits(opcode, 8, 3), bits(opcode, 0, 8)];
  return [
    () => plain(logical(to, value)),
    () => difference(NOWHERE, get(to), value),
    () => sum(to, get(to), value),
    () => difference(to, get(to), value),
  ][bits(opcode, 11, 2)]();
}

function dataProcessing(opcode) {
  const to = bits(opcode, 0, 3);
  const [left, right] = [get(to), get(bits(opcode, 3, 3))];
  return [
    () => plain(logical(to, and(left, right))),
    () => plain(logical(to, xor(left, right))),
    () => shifted(LEFT, to, left, and(right, 0xff)),
    () => shifted(RIGHT, to, left, and(right, 0xff)),
    () => shifted(RIGHT_SIGNED, to, left, and(right, 0xff)),
    () => sumWithCarry(to, left, right),
    () => sumWithCarry(to, left, not(right)),
    () => shifted(ROTATE, to, left, and(right, 0xff)),
    () => plain(logical(NOWHERE, and(left, right))),
    () => difference(to, 0, right),
    () => difference(NOWHERE, left, right),
    () => sum(NOWHERE, left, right),
    () => plain(logical(to, or(left, right))),
    () => plain(logical(to, multiply(left, right))),
    () => plain(logical(to, and(left, not(right)))),
    () => plain(logical(to, not(right))),
  ][bits(opcode, 6, 4)]();
}

const jump = (cycles, address, ...after) => ({
  cycles,
  code: [setLocal(PC, and(address, ~1)), after],
  leaves: true,
});

function highRegisters(opcode, address) {
  const value = (register) => (register === PC ? address + 4 : get(register));
  const to = bits(opcode, 0, 3) + 8 * bits(opcode, 7, 1);
  const [left, right] = [value(to), value(bits(opcode, 3, 4))];
  const move = (word) =>
    to === PC ? jump(2, word) : plain(set(to, to === SP ? and(word, ~3) : word));
  return [
    () => move(add(left, right)),
    () => difference(NOWHERE, left, right),
    () => move(right),
    () => jump(2, right, bits(opcode, 7, 1) ? set(LR, address + 3) : []),
  ][bits(opcode, 8, 2)]();
}

const nearPc = (opcode, address) => ((address + 4) & ~3) + 4 * bits(opcode, 0, 8);
const nearSp = (opcode) => add(get(SP), 4 * bits(opcode, 0, 8));

function registerOffset(opcode) {
  const [register, address] = [
    bits(opcode, 0, 3),
    add(get(bits(opcode, 3, 3)), get(bits(opcode, 6, 3))),
  ];
  const [access, size, extend] = [
    [stored, 4],
    [stored, 2],
    [stored, 1],
    [loaded, 1, extendByte],
    [loaded, 4],
    [loaded, 2],
    [loaded, 1],
    [loaded, 2, extendHalf],
  ][bits(opcode, 9, 3)];
  return access(size, register, address, extend);
}

const constantOffset = (size) => (opcode) =>
  transfer(
    opcode,
    size,
    bits(opcode, 0, 3),
    add(get(bits(opcode, 3, 3)), size * bits(opcode, 6, 5)),
  );

function moveStackPointer(opcode) {
  return plain(set(SP, add(get(SP), (bits(opcode, 7, 1) ? -4 : 4) * bits(opcode, 0, 7))));
}

function extension(opcode) {
  const from = get(bits(opcode, 3, 3));
  const value = [extendHalf(from), extendByte(from), and(from, 0xffff), and(from, 0xff)];
  return plain(set(bits(opcode, 0, 3), value[bits(opcode, 6, 2)]));
}

function push(opcode) {
  const registers = [...listed(opcode), ...(bits(opcode, 8, 1) ? [LR] : [])];
  const stores = registers.map((register, index) =>
    store(4, add(get(SP), 4 * index), get(register)),
  );
  return {
    cycles: 1 + registers.length,
    code: [set(SP, add(get(SP), -4 * registers.length)), stores],
  };
}

function pop(opcode) {
  const registers = listed(opcode);
  const word = (index) => load(4, add(get(SP), 4 * index));
  const returns = bits(opcode, 8, 1);
  const code = [
    registers.map((register, index) => set(register, word(index))),
    set(SP, add(get(SP), 4 * (registers.length + returns))),
  ];
  return returns
    ? jump(3 + registers.length, word(registers.length), code)
    : { cycles: 1 + registers.length, code };
}

function multiple(opcode) {
  const [base, registers] = [bits(opcode, 8, 3), listed(opcode)];
  const overwritten = bits(opcode, 11, 1) && registers.includes(base);
  const moves = registers.map(
    (register, index) => transfer(opcode, 4, register, add(get(base), 4 * index)).code,
  );
  if (overwritten) moves.push(...moves.splice(registers.indexOf(base), 1));
  else moves.push(set(base, add(get(base), 4 * registers.length)));
  return { cycles: 1 + registers.length, code: moves };
}

const signsAgree = notLess(xor(get(N), get(V)), 0);
// In pairs: an odd condition is the opposite of the one before it.
const CONDITIONS = [
  isZero(get(Z)),
  get(C),
  less(get(N), 0),
  less(get(V), 0),
  choose(get(Z), get(C), 0),
  signsAgree,
  choose(get(Z), signsAgree, 0),
];

function conditionalBranch(opcode, address) {
  const holds = CONDITIONS[bits(opcode, 9, 3)];
  const condition = holds && (bits(opcode, 8, 1) ? isZero(holds) : holds);
  return (
    holds && { cycles: 1, code: [], condition, target: address + 4 + 2 * signedBits(opcode, 8) }
  );
}

function reverseBytes(opcode) {
  const from = get(bits(opcode, 3, 3));
  const reversed = or(
    rotateRight(and(from, 0x00ff00ff), 8),
    rotateRight(and(from, 0xff00ff00), 24),
  );
  return plain(set(bits(opcode, 0, 3), reversed));
}

// MicroPython takes a lock at every allocation, so these are far from rare.
function system(opcode, address, following) {
  const wide = (code) => ({ cycles: 3, code, next: address + 4 });
  const [from, to] = [bits(opcode, 0, 4), bits(following, 8, 4)];
  if (opcode === 0xf3bf && following === 0x8f5f) return wide([]); // a memory barrier
  if (opcode === 0xf3ef && (following & 0xf0ff) === 0x8010 && to < SP)
    return wide(set(to, get(PRIMASK)));
  if (opcode >> 4 === 0xf38 && following === 0x8810 && from < SP)
    return wide(set(PRIMASK, and(get(from), 1)));
  return undefined;
}

function call(opcode, address, following) {
  if ((following & 0xd000) !== 0xd000) return system(opcode, address, following);
  const sign = bits(opcode, 10, 1);
  const [upper, lower] = [13, 11].map((bit) => bits(following, bit, 1) ^ sign ^ 1);
  const halves =
    (sign << 23) |
    (upper << 22) |
    (lower << 21) |
    (bits(opcode, 0, 10) << 11) |
    bits(following, 0, 11);
  return { cycles: 3, code: set(LR, address + 5), next: address + 4 + 2 * signedBits(halves, 24) };
}

// An opcode's leading bits, and its meaning. The first match counts.
const ENCODINGS = [
  ['00011', addOrSubtract],
  ['000', shiftByConstant],
  ['001', withConstant],
  ['010000', dataProcessing],
  ['010001', highRegisters],
  [
    '01001',
    (opcode, address) => ({
      cycles: 2,
      code: set(bits(opcode, 8, 3), load(4, nearPc(opcode, address))),
    }),
  ],
  ['0101', registerOffset],
  ['0110', constantOffset(4)],
  ['0111', constantOffset(1)],
  ['1000', constantOffset(2)],
  ['1001', (opcode) => transfer(opcode, 4, bits(opcode, 8, 3), nearSp(opcode))],
  ['10100', (opcode, address) => plain(set(bits(opcode, 8, 3), nearPc(opcode, address)))],
  ['10101', (opcode) => plain(set(bits(opcode, 8, 3), nearSp(opcode)))],
  ['10110000', moveStackPointer],
  ['10110010', extension],
  ['1011010', push],
  ['1011011001110010', () => plain(set(PRIMASK, 1))],
  ['1011101000', reverseBytes],
  ['1011110', pop],
  ['1100', multiple],
  ['1101', conditionalBranch],
  [
    '11100',
    (opcode, address) => ({ cycles: 2, code: [], next: address + 4 + 2 * signedBits(opcode, 11) }),
  ],
  ['11110', call],
].map(([prefix, meaning]) => ({ shift: 16 - prefix.length, value: parseInt(prefix, 2), meaning }));

const encodingOf = (opcode) => ENCODINGS.find(({ shift, value }) => opcode >> shift === value);
const KNOWN = Uint8Array.from({ length: 0x10000 }, (_, opcode) => Boolean(encodingOf(opcode)));
export const isTranslated = (opcode) => KNOWN[opcode] === 1;

/**
 * The instruction at an address, or undefined for one that is left to rp2040js.
 *
 * After its `code` it goes to `target`, in one more cycle, if it has a `condition` that holds.
 * One that `leaves` goes to the address in the local PC. Otherwise it goes to `next`.
 */
export function decode(halves, address) {
  const opcode = halves[address >> 1];
  const instruction = encodingOf(opcode)?.meaning(opcode, address, halves[(address >> 1) + 1]);
  return instruction && { next: address + 2, ...instruction };
}
