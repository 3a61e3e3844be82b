// Just enough of WebAssembly's binary format. Code is a nested array of bytes, and all values
// are 32-bit integers.

const I32 = 0x7f;
const NO_RESULT = 0x40;
const END = 0x0b;

function unsigned(value) {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...unsigned(value >>> 7)];
}

function signed(value) {
  return value >= -64 && value < 64
    ? [value & 0x7f]
    : [(value & 0x7f) | 0x80, ...signed(value >> 7)];
}

/** A plain number, wherever an operand is expected, stands for that constant. */
export const operand = (value) => (typeof value === 'number' ? [0x41, signed(value | 0)] : value);

const operator =
  (opcode) =>
  (...values) => [values.map(operand), opcode];
export const isZero = operator(0x45);
export const equal = operator(0x46);
export const below = operator(0x49); // unsigned, as is notBelow
export const notBelow = operator(0x4f);
export const less = operator(0x48); // signed, as is notLess
export const notLess = operator(0x4e);
export const add = operator(0x6a);
export const subtract = operator(0x6b);
export const multiply = operator(0x6c);
export const and = operator(0x71);
export const or = operator(0x72);
export const xor = operator(0x73);
export const shiftLeft = operator(0x74); // shifts count modulo 32
export const shiftRightSigned = operator(0x75);
export const shiftRight = operator(0x76);
export const rotateRight = operator(0x78);
export const extendByte = operator(0xc0);
export const extendHalf = operator(0xc1);
export const not = (value) => xor(value, -1);
/** Evaluates both values. */
export const choose = (condition, yes, no) => operator(0x1b)(yes, no, condition);

export const local = (index) => [0x20, index];
export const setLocal = (index, value) => [operand(value), 0x21, index];

const LOADS = { 1: 0x2d, 2: 0x2f, 4: 0x28 };
const STORES = { 1: 0x3a, 2: 0x3b, 4: 0x36 };
export const load = (size, address) => [operand(address), LOADS[size], 0, 0];
export const store = (size, address, value) => [
  operand(address),
  operand(value),
  STORES[size],
  0,
  0,
];

export const block = (...code) => [0x02, NO_RESULT, code, END];
export const loop = (...code) => [0x03, NO_RESULT, code, END];
export const when = (condition, yes, no = []) => [
  operand(condition),
  0x04,
  NO_RESULT,
  yes,
  0x05,
  no,
  END,
];
/** To the end of a block or the start of a loop. Depth 0 is the innermost, and `when` counts. */
export const branch = (depth) => [0x0c, depth];

// A function takes nothing and returns nothing, or takes three values and returns one.
export const [PLAIN, THREE_TO_ONE] = [0, 1];
const TYPES = [
  [0x60, 0, 0],
  [0x60, 3, I32, I32, I32, 1, I32],
];
export const DROP = 0x1a;
export const callImport = (index, ...values) => [values.map(operand), 0x10, index];
export const callSlot = (slot, ...values) => [
  values.map(operand),
  operand(slot),
  0x11,
  THREE_TO_ONE,
  0,
];
export const jumpToSlot = (slot) => [operand(slot), 0x13, PLAIN, 0];

function flatten(code, bytes = []) {
  for (const part of code) {
    if (typeof part === 'number') bytes.push(part);
    else flatten(part, bytes);
  }
  return bytes;
}

const vector = (items) => [unsigned(items.length), items];
const sized = (code) => vector(flatten(code));
const section = (id, items) => [id, sized(vector(items))];
const imported = (name, what) => [sized([]), sized([...Buffer.from(name)]), what];

/** Compiles functions, each `{type, locals, code}`, into the table's slots from `firstSlot` on. */
export function install(functions, firstSlot, memory, table, hostFunctions = {}) {
  const hosted = Object.keys(hostFunctions);
  const indices = functions.map((_, index) => unsigned(hosted.length + index));
  const binary = [
    [...Buffer.from('\0asm'), 1, 0, 0, 0],
    section(1, TYPES),
    section(2, [
      imported('memory', [0x02, 0, 0]),
      imported('table', [0x01, 0x70, 0, 0]),
      ...hosted.map((name) => imported(name, [0x00, THREE_TO_ONE])),
    ]),
    section(
      3,
      functions.map(({ type = PLAIN }) => type),
    ),
    section(9, [[0, operand(firstSlot), END, vector(indices)]]),
    section(
      10,
      functions.map(({ locals = 0, code }) => sized([1, locals, I32, code, END])),
    ),
  ];
  const module = new WebAssembly.Module(Uint8Array.from(flatten(binary)));
  return new WebAssembly.Instance(module, { '': { memory, table, ...hostFunctions } });
}
