// A Pico or Pico W: rp2040js's chip, what it lacks, and the parts around it.
import { attachFlash } from './flash.mjs';
import { FLASH, RAM, RAM_END, ROM_BYTES } from './memory.mjs';
import { attachProbe } from './probe.mjs';
import { Processor } from './processor.mjs';
import { Radio } from './radio.mjs';
import { RadioBus } from './radio_bus.mjs';
import { GPIOPinState, RP2040 } from './rp2040js.mjs';
import { SerialPort } from './usb.mjs';

const [WATCHDOG, RING_OSCILLATOR] = [0x40058, 0x40060];
const [WATCHDOG_LOAD, WATCHDOG_TIMED_OUT] = [0x04, 1];
const RANDOM_BIT = 0x1c;
const LEVELS = { [GPIOPinState.Low]: 0, [GPIOPinState.High]: 1 };
const ignore = () => {};

export class Pico {
  tempC = null;
  #memory;
  #build;
  #processor;
  #wiring;
  #mcu;
  #inRange = true;
  #bootNanos = 0;
  #randomState = 1;
  #resetting = false;
  #stopAtOutput = false;
  #events = [];

  /** `build` describes the MicroPython in flash, whose code must stay the same from now on. */
  constructor(memory, build) {
    this.#memory = memory;
    this.#build = build;
    const fixed = [[0, ROM_BYTES], [FLASH, build.filesystem_start], build.ram_code];
    this.#processor = new Processor(memory, (address) =>
      fixed.some(([start, end]) => start <= address && address < end),
    );
  }

  /** It runs on through resets. */
  get seconds() {
    return (this.#bootNanos + (this.#mcu?.clock.nanos ?? 0)) / 1e9;
  }

  set inRange(inRange) {
    this.#inRange = inRange;
    if (this.radio) this.radio.inRange = inRange;
  }

  /** Begins again at time 0, as another board with whatever is in flash. */
  renew(wiring, seed) {
    this.#wiring = wiring;
    this.#randomState = seed | 1;
    this.#mcu = undefined;
    this.#bootNanos = 0;
    this.#inRange = true;
    this.powerOn();
    this.#events = [];
  }

  powerOn() {
    this.#memory.bytes.fill(0, RAM, RAM_END);
    this.#boot('power');
  }

  /** Returns sooner at a reset, at a frame from the radio, and if asked to at serial output. */
  run(seconds, stopAtOutput) {
    this.#stopAtOutput = stopAtOutput;
    if (stopAtOutput && this.port.toHost.length) return;
    this.#processor.run(this.#mcu.clock.nanos + 1e9 * seconds);
    if (!this.#resetting) return;
    const { reason, scratchData } = this.#mcu.peripherals[WATCHDOG];
    this.#boot(reason === WATCHDOG_TIMED_OUT ? 'watchdog' : 'asked');
    Object.assign(this.#mcu.peripherals[WATCHDOG], { reason, scratchData });
  }

  /** What has happened since the last call, each as [seconds, kind, detail]. */
  takeEvents() {
    return this.#events.splice(0);
  }

  #note(kind, detail) {
    this.#events.push([this.seconds, kind, detail]);
  }

  #boot(cause) {
    this.#note('reset', cause);
    this.#note('relay', null);
    this.#bootNanos = 1e9 * this.seconds;
    this.#resetting = false;
    const mcu = (this.#mcu = new RP2040());
    mcu.logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
    mcu.onBreak = () => {
      throw new Error(`the program halted at 0x${mcu.core.PC.toString(16)}`);
    };
    this.#processor.attach(mcu);
    attachFlash(mcu, this.#memory, this.#processor, this.#build.filesystem_start);
    this.#attachWatchdog(mcu.peripherals[WATCHDOG]);
    mcu.peripherals[RING_OSCILLATOR].readUint32 = (offset) =>
      offset === RANDOM_BIT ? this.#randomBit() : 0xffffffff;
    this.port = new SerialPort(mcu, () => this.#stopAtOutput && this.#processor.stop());
    this.#attachPins(mcu);
    if (this.#build.has_wifi) this.#attachRadio(mcu);
    // Where the ROM would go once it had checked the flash's first page.
    mcu.core.SP = RAM_END;
    mcu.core.PC = FLASH;
  }

  #attachWatchdog(watchdog) {
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = watchdog.timer.enable = false;
      watchdog.timer.set(1); // at 0 it would bite again and again, and time would stand still
      this.#resetting = true;
      this.#processor.stop();
    };
    const write = watchdog.writeUint32.bind(watchdog);
    watchdog.writeUint32 = (offset, value) => {
      if (offset === WATCHDOG_LOAD) this.#note('feed', null);
      write(offset, value);
    };
  }

  #attachPins(mcu) {
    const { relay_pin: relay, probe_pin: probe, button_pin: button } = this.#wiring;
    mcu.gpio[relay].addListener((state) => this.#note('relay', LEVELS[state] ?? null));
    if (probe !== null) attachProbe(mcu, probe, () => this.tempC);
    if (button !== null) mcu.gpio[button].setInputValue(true);
  }

  #attachRadio(mcu) {
    this.radio = new Radio(mcu.clock, (frame) => {
      this.#note('frame', frame.toString('base64'));
      this.#processor.stop();
    });
    this.radio.inRange = this.#inRange;
    new RadioBus(mcu, this.radio);
  }

  /** Marsaglia's xorshift, so that a run can be repeated. */
  #randomBit() {
    this.#randomState ^= this.#randomState << 13;
    this.#randomState ^= this.#randomState >>> 17;
    this.#randomState ^= this.#randomState << 5;
    return this.#randomState >>> 31;
  }
}
