// The pieces from which instructions are made, as WebAssembly: registers, flags, shifts and memory.
import { C, N, PERIPHERAL_BITS, PRIMASK, RAM, V, Z } from './memory.mjs';
import {
  DROP,
  add,
  and,
  below,
  callSlot,
  choose,
  equal,
  load,
  local,
  notBelow,
  rotateRight,
  setLocal,
  shiftLeft,
  shiftRight,
  shiftRightSigned,
  store,
  subtract,
  when,
  xor,
  operand,
} from './wasm.mjs';

// A register or flag is held in the local of its own number, and three more are for scratch.
const [FIRST, SECOND, RESULT] = [PRIMASK + 1, PRIMASK + 2, PRIMASK + 3];
export const LOCALS = RESULT + 1;
const [first, second, result] = [FIRST, SECOND, RESULT].map(local);
const [READ_SLOT, WRITE_SLOT] = [1, 2]; // where translator.mjs puts the ways to the peripherals

// trace.mjs looks for these marks, to load and store only what is used. A `when` may hold none.
export const get = (register) => [{ reads: register }, local(register)];
export const set = (register, value) => [setLocal(register, value), { writes: register }];

export const plain = (...code) => ({ cycles: 1, code });
export const NOWHERE = null; // the destination of a comparison

export function logical(to, value) {
  return [
    setLocal(RESULT, value),
    set(N, result),
    set(Z, result),
    to === NOWHERE ? [] : set(to, result),
  ];
}

function arithmetic(to, left, right, value, carry, overflow) {
  const operands = [setLocal(FIRST, left), setLocal(SECOND, right)];
  return plain(operands, logical(to, value), set(C, carry), set(V, overflow));
}

const sumOverflow = and(xor(first, result), xor(second, result));

export const sum = (to, left, right) =>
  arithmetic(to, left, right, add(first, second), below(result, first), sumOverflow);

export function difference(to, left, right) {
  const overflow = and(xor(first, second), xor(first, result));
  return arithmetic(to, left, right, subtract(first, second), notBelow(first, second), overflow);
}

export function sumWithCarry(to, left, right) {
  const carry = choose(get(C), notBelow(first, result), below(result, first));
  return arithmetic(to, left, right, add(add(first, second), get(C)), carry, sumOverflow);
}

// Each gives the result and the carry of shifting `first` by `second`, which is from 1 to 255.
const upTo = (most, value) => choose(below(second, most + 1), value, 0);
const atMost31 = (count) => choose(below(count, 32), count, 31);
export const LEFT = [
  upTo(31, shiftLeft(first, second)),
  upTo(32, shiftRight(first, subtract(32, second))),
];
export const RIGHT = [
  upTo(31, shiftRight(first, second)),
  upTo(32, shiftRight(first, subtract(second, 1))),
];
export const RIGHT_SIGNED = [second, subtract(second, 1)].map((by) =>
  shiftRightSigned(first, atMost31(by)),
);
export const ROTATE = [second, subtract(second, 1)].map((by) => rotateRight(first, by));

export function shifted([value, carry], to, from, count) {
  const operands = [setLocal(FIRST, from), setLocal(SECOND, count)];
  return plain(operands, logical(to, value), set(C, choose(second, and(carry, 1), get(C))));
}

export function loaded(size, to, address, extend = operand) {
  const fromPeripheral = setLocal(RESULT, callSlot(READ_SLOT, first, size, 0));
  const read = when(
    and(first, PERIPHERAL_BITS),
    fromPeripheral,
    setLocal(RESULT, load(size, first)),
  );
  return { cycles: 2, code: [setLocal(FIRST, address), read, set(to, extend(result))] };
}

export function stored(size, from, address) {
  const inRam = equal(shiftRight(first, 24), RAM >> 24);
  const write = when(inRam, store(size, first, second), [
    callSlot(WRITE_SLOT, first, size, second),
    DROP,
  ]);
  return { cycles: 2, code: [setLocal(FIRST, address), setLocal(SECOND, get(from)), write] };
}
