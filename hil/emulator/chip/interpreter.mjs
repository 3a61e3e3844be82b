// rp2040js's interpreter, put right where it departs from the ARMv6-M manual. Otherwise the same
// code would behave one way while it is cold and another once it has been translated.

// Opcodes without their six bits of registers.
const [LSLS, LSRS, ASRS, ADCS, SBCS, RORS] = [0x102, 0x103, 0x104, 0x105, 0x106, 0x107];
const SEND_EVENT = 0xbf40;
const [PUSH_WITH_LR, STORE_MULTIPLE] = [0xb5, 0b11000];

const bit = (value, place) => ((value >>> place) & 1) === 1;
const overflows = (exact) => exact !== (exact | 0);

// The last bit shifted out, for a count from 1 to 255.
const CARRIES = {
  [LSLS]: (value, count) => count <= 32 && bit(value, 32 - count),
  [LSRS]: (value, count) => count <= 32 && bit(value, count - 1),
  [ASRS]: (value, count) => bit(value, Math.min(count, 32) - 1),
  [RORS]: (value, count) => bit(value, (count - 1) % 32),
};

/** Executes the instruction at the PC, which is `opcode`, and returns its cycles. */
export function interpret(core, opcode) {
  const { registers, C: carry } = core;
  const operation = opcode >> 6;
  const left = registers[opcode & 7] | 0;
  const right = registers[(opcode >> 3) & 7] | 0;
  const cycles = core.executeInstruction();
  if (operation === ADCS) core.V = overflows(left + right + carry);
  else if (operation === SBCS) core.V = overflows(left - right - !carry);
  else if (operation in CARRIES)
    core.C = right & 0xff ? CARRIES[operation](left, right & 0xff) : carry;
  else if (opcode === SEND_EVENT) core.eventRegistered = true;
  else if (opcode >> 11 === STORE_MULTIPLE) {
    // The base moves on even if it is in the list. Each register stored has taken a cycle.
    const base = (opcode >> 8) & 7;
    if (bit(opcode, base)) registers[base] += 4 * (cycles - 1);
  }
  return opcode >> 8 === PUSH_WITH_LR ? cycles + 1 : cycles;
}
