// A DS18B20 alone on a 1-Wire bus, which tells the master's signals apart by their lengths.
import { GPIOPinState } from './rp2040js.mjs';

const MICROS = 1000; // nanoseconds
const SHORTEST_RESET = 450 * MICROS;
const SAMPLE_AFTER = 30 * MICROS;
const PRESENCE_PULSE = 120 * MICROS;
const [CONVERT, READ_SCRATCHPAD] = [0x44, 0xbe];
const POWER_UP_C = 85;

function crc8(bytes) {
  let crc = 0;
  for (const bit of bitsOf(bytes)) crc = (crc >> 1) ^ ((crc ^ bit) & 1 ? 0x8c : 0);
  return crc;
}

function bitsOf(bytes) {
  return bytes.flatMap((byte) => Array.from({ length: 8 }, (_, place) => (byte >> place) & 1));
}

function scratchpad(tempC) {
  const sixteenths = Math.round(16 * tempC);
  const bytes = [sixteenths & 0xff, (sixteenths >> 8) & 0xff, 0x4b, 0x46, 0x7f, 0xff, 0x0c, 0x10];
  return [...bytes, crc8(bytes)];
}

/** `readC()` gives the temperature, or null while the probe is unplugged. */
export function attachProbe({ clock, gpio }, pinNumber, readC) {
  const pin = gpio[pinNumber];
  const letGo = clock.createAlarm(() => pin.setInputValue(true));
  const pullLow = (nanos) => {
    pin.setInputValue(false);
    letGo.schedule(nanos);
  };
  const showPresence = clock.createAlarm(() => pullLow(PRESENCE_PULSE));
  let convertedC = POWER_UP_C;
  let fellAt = null;
  let heard = [];
  let answer = [];

  function hear(bit) {
    // The first byte is Skip ROM, and the second the command.
    if (heard.push(bit) !== 16) return;
    const command = heard.slice(8).reduceRight((byte, each) => 2 * byte + each);
    if (command === CONVERT) convertedC = readC();
    if (command === READ_SCRATCHPAD) answer = bitsOf(scratchpad(convertedC));
  }

  function endPulse(nanos) {
    if (nanos >= SHORTEST_RESET) {
      [heard, answer] = [[], []];
      showPresence.schedule(SAMPLE_AFTER);
    } else if (answer.length) answer.shift();
    else hear(nanos < SAMPLE_AFTER ? 1 : 0);
  }

  pin.setInputValue(true);
  pin.addListener((state) => {
    if (readC() === null) return;
    if (state === GPIOPinState.Low) {
      fellAt = clock.nanos;
      if (answer[0] === 0) pullLow(SAMPLE_AFTER);
    } else if (fellAt !== null) {
      endPulse(clock.nanos - fellAt);
      fellAt = null;
    }
  });
}
