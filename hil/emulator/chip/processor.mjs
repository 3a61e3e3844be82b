// Runs the core and keeps the chip's clock. Hot code runs translated, rp2040js interprets the rest,
// and time asleep is skipped.
import { interpret } from './interpreter.mjs';
import { C, CYCLES_LEFT, N, PC, PRIMASK, RAM_END, ROM_BYTES, V, Z } from './memory.mjs';
import { isTranslated } from './thumb.mjs';
import { Translator } from './translator.mjs';

const EXCEPTION_RETURN = 0xf0000000;
const MOST_CYCLES_AT_ONCE = 1 << 20;

// The core's number, the divider and the spinlocks answer in the same cycle, whatever the time.
const SIO = 0xd0000000;
const isTimeless = (address) => address === SIO || (address >= SIO + 0x60 && address < SIO + 0x180);

export class Processor {
  /** Routines of the ROM that are played in JavaScript, by their addresses. */
  traps = new Map();
  #memory;
  #mcu;
  #stopped = false;
  #granted = 0; // the cycles that were left when the clock was last right
  #cycleNanos = 0;

  constructor(memory, isFixedCode) {
    this.#memory = memory;
    this.translator = new Translator(
      memory,
      (address) => isFixedCode(address) && !this.traps.has(address),
      (address, size) => this.#read(address >>> 0, size),
      (address, size, value) => this.#write(address >>> 0, size, value >>> 0),
    );
  }

  attach(mcu) {
    this.#mcu = mcu;
    this.#memory.lendTo(mcu);
  }

  /** Makes `run` return early. */
  stop() {
    this.#stopped = true;
  }

  run(untilNanos) {
    const { clock, core } = this.#mcu;
    const { state } = this.#memory;
    this.#stopped = false;
    let jumped = true;
    while (clock.nanos < untilNanos && !this.#stopped) {
      if (core.waiting) {
        clock.tick(this.#nanosFree(untilNanos - clock.nanos));
        continue;
      }
      if (state[PC] >>> 0 >= EXCEPTION_RETURN) core.BXWritePC(state[PC] | 1);
      while (core.interruptsUpdated) core.checkForInterrupts();
      const address = (state[PC] & ~1) >>> 0;
      if (address >= RAM_END) throw new Error(`the chip jumped to 0x${address.toString(16)}`);
      this.#cycleNanos = 1e9 / this.#mcu.clkSys;
      if (this.translator.has(address)) {
        state[PC] = address;
        this.#runTranslated(untilNanos - clock.nanos);
        jumped = true;
      } else {
        jumped = this.#interpret(address, jumped);
      }
    }
  }

  /** Returns whether a trace could usefully begin at the next instruction. */
  #interpret(address, jumped) {
    const { clock, core } = this.#mcu;
    if (address < ROM_BYTES && this.traps.has(address)) {
      this.traps.get(address)(...core.registers);
      core.PC = core.LR & ~1;
      return true;
    }
    const opcode = this.#memory.halves[address >> 1];
    clock.tick(interpret(core, opcode) * this.#cycleNanos);
    if (jumped) this.translator.visit(address);
    return core.PC !== address + 2 || !isTranslated(opcode);
  }

  #runTranslated(mostNanos) {
    const { core } = this.#mcu;
    const { state } = this.#memory;
    state[N] = -core.N;
    state[Z] = +!core.Z;
    state[C] = +core.C;
    state[V] = -core.V;
    state[PRIMASK] = +core.PM;
    // A trace may let in an interrupt that is being held back, so then each must be the last.
    const held =
      core.PM &&
      (core.pendingInterrupts & core.enabledInterrupts ||
        core.pendingPendSV ||
        core.pendingSystick);
    const cycles = Math.min(
      Math.ceil(this.#nanosFree(mostNanos) / this.#cycleNanos),
      MOST_CYCLES_AT_ONCE,
    );
    this.#grant(held ? 1 : Math.max(cycles, 1));
    this.translator.enter();
    core.N = state[N] < 0;
    core.Z = state[Z] === 0;
    core.C = state[C] !== 0;
    core.V = state[V] < 0;
    core.PM = state[PRIMASK] !== 0;
    if (held) core.interruptsUpdated = true;
    this.#catchUp();
  }

  #nanosFree(mostNanos) {
    const { clock } = this.#mcu;
    return clock.nextAlarm ? Math.max(Math.min(clock.nanosToNextAlarm, mostNanos), 0) : mostNanos;
  }

  #grant(cycles) {
    this.#granted = this.#memory.state[CYCLES_LEFT] = cycles;
  }

  #catchUp() {
    const left = this.#memory.state[CYCLES_LEFT];
    if (left >= this.#granted) return; // the clock never runs back
    this.#mcu.clock.tick((this.#granted - left) * this.#cycleNanos);
    this.#grant(left);
  }

  /** A trace has counted one cycle for the access, as for memory. */
  #beforeAccess(address, writing) {
    this.#memory.state[CYCLES_LEFT] -= this.#mcu.core.cyclesIO(address, writing) - 1;
    this.#catchUp();
  }

  /** A peripheral may have raised an interrupt, or set an alarm that comes sooner. */
  #afterAccess() {
    const { state } = this.#memory;
    const urgent = this.#stopped || this.#mcu.core.interruptsUpdated;
    const allowed = urgent ? 0 : Math.ceil(this.#nanosFree(Infinity) / this.#cycleNanos);
    if (allowed < state[CYCLES_LEFT]) {
      this.#granted -= state[CYCLES_LEFT] - allowed;
      state[CYCLES_LEFT] = allowed;
    }
  }

  #read(address, size) {
    const mcu = this.#mcu;
    if (size === 4 && isTimeless(address)) {
      this.#memory.state[CYCLES_LEFT]++;
      return mcu.sio.readUint32((address - SIO) | 0);
    }
    this.#beforeAccess(address, false);
    const value =
      size === 4
        ? mcu.readUint32(address)
        : size === 2
          ? mcu.readUint16(address)
          : mcu.readUint8(address);
    this.#afterAccess();
    return value;
  }

  #write(address, size, value) {
    if (size === 4 && isTimeless(address)) {
      this.#memory.state[CYCLES_LEFT]++;
      return this.#mcu.sio.writeUint32((address - SIO) | 0, value);
    }
    this.#beforeAccess(address, true);
    if (size === 4) this.#mcu.writeUint32(address, value);
    else if (size === 2) this.#mcu.writeUint16(address, value);
    else this.#mcu.writeUint8(address, value);
    return this.#afterAccess();
  }
}
