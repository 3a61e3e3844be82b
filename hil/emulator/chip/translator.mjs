// Turns the code that runs often into WebAssembly. Translations last through resets.
import { SLOT_OFFSET, VISITS_OFFSET } from './memory.mjs';
import { ENTRY, trace } from './trace.mjs';
import { THREE_TO_ONE, callImport, install, local } from './wasm.mjs';

const HOT_VISITS = 20;
// Every module costs a copy of the table, so traces are compiled in ever rarer batches.
const VISITS_PER_BATCH = 300;
const MOST_SLOTS = 0x10000;

export class Translator {
  #memory;
  #isTranslatable;
  #table;
  #hot = [];
  #batches = 0;
  #visits = 0;

  /** `isTranslatable(address)` must hold only for code that never changes. */
  constructor(memory, isTranslatable, read, write) {
    this.#memory = memory;
    this.#isTranslatable = isTranslatable;
    const toHost = (index) => ({
      type: THREE_TO_ONE,
      code: callImport(index, ...[0, 1, 2].map(local)),
    });
    const fixed = [{ code: [] }, toHost(0), toHost(1), ENTRY];
    this.#table = new WebAssembly.Table({ element: 'anyfunc', initial: fixed.length });
    install(fixed, 0, memory.wasm, this.#table, { read, write });
    this.enter = this.#table.get(fixed.indexOf(ENTRY));
  }

  has(address) {
    return this.#memory.halves[(address + SLOT_OFFSET) >> 1] !== 0;
  }

  /** Notes a jump to code that has no translation. */
  visit(address) {
    const { bytes } = this.#memory;
    if (
      bytes[address + VISITS_OFFSET] < HOT_VISITS &&
      ++bytes[address + VISITS_OFFSET] === HOT_VISITS
    ) {
      this.#hot.push(address);
    }
    if (++this.#visits > VISITS_PER_BATCH * this.#batches && this.#hot.length) {
      this.translate(this.#hot.splice(0));
      this.#visits = 0;
      this.#batches++;
    }
  }

  translate(addresses) {
    const { halves, wasm } = this.#memory;
    const firstSlot = this.#table.length;
    const traces = [];
    for (const address of addresses.slice(0, MOST_SLOTS - firstSlot)) {
      const found = trace(halves, address, this.#isTranslatable);
      if (found) halves[(address + SLOT_OFFSET) >> 1] = firstSlot + traces.push(found) - 1;
    }
    if (traces.length) {
      this.#table.grow(traces.length);
      install(traces, firstSlot, wasm, this.#table);
    }
  }
}
