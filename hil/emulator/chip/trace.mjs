// A trace is a run of instructions as one WebAssembly function. It follows calls and plain jumps,
// and is left where a conditional branch is taken, by a jump straight to the next trace.
import { CYCLES_LEFT, PC, RAM_END, SLOT_OFFSET, STATE } from './memory.mjs';
import { LOCALS } from './operations.mjs';
import { decode } from './thumb.mjs';
import {
  add,
  and,
  below,
  block,
  branch,
  jumpToSlot,
  less,
  load,
  local,
  setLocal,
  store,
  subtract,
  when,
} from './wasm.mjs';

const MOST_INSTRUCTIONS = 48;

const stateWord = (index) => load(4, STATE + 4 * index);
const setStateWord = (index, value) => store(4, STATE + 4 * index, value);

// Slot 0 holds a function that just returns, and so hands over to the interpreter.
const GO_ON = when(
  and(less(0, stateWord(CYCLES_LEFT)), below(local(PC), RAM_END)),
  jumpToSlot(load(2, add(local(PC), SLOT_OFFSET))),
);

/** Runs traces from the chip's PC until its cycles are spent or it reaches untranslated code. */
export const ENTRY = { locals: LOCALS, code: [setLocal(PC, stateWord(PC)), GO_ON] };

/** Keeps registers in locals: each is loaded at its first use, and stored on leaving if changed. */
class Registers {
  held = new Set();
  changed = new Set();

  resolve(code, bytes = []) {
    for (const part of code) {
      if (typeof part === 'number') bytes.push(part);
      else if (Array.isArray(part)) this.resolve(part, bytes);
      else if ('writes' in part) [this.held, this.changed].forEach((set) => set.add(part.writes));
      else if (!this.held.has(part.reads)) {
        this.held.add(part.reads);
        bytes.push(setLocal(part.reads, stateWord(part.reads)));
      }
    }
    return bytes;
  }

  writeBack() {
    return [...this.changed].map((register) => setStateWord(register, local(register)));
  }
}

/** The trace from `start`, or undefined if its first instruction cannot be translated. */
export function trace(halves, start, isTranslatable) {
  const registers = new Registers();
  const seen = new Set();
  const body = [];
  let cycles = 0;
  const leave = (extraCycles) => [
    registers.writeBack(),
    setStateWord(CYCLES_LEFT, subtract(stateWord(CYCLES_LEFT), cycles + extraCycles)),
  ];
  let address = start;
  let computed = false; // whether the last instruction worked out where to go
  while (!computed && seen.size < MOST_INSTRUCTIONS && !seen.has(address)) {
    const instruction = isTranslatable(address) && decode(halves, address);
    if (!instruction) break;
    seen.add(address);
    cycles += instruction.cycles;
    body.push(registers.resolve(instruction.code));
    if (instruction.condition) {
      const condition = registers.resolve(instruction.condition);
      body.push(when(condition, [leave(1), setLocal(PC, instruction.target), branch(1)]));
    }
    [address, computed] = [instruction.next, instruction.leaves];
  }
  if (!seen.size) return undefined;
  body.push(leave(0), computed ? [] : setLocal(PC, address));
  return { locals: LOCALS, code: [block(body), setStateWord(PC, local(PC)), GO_ON] };
}
