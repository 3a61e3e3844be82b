// Obeys process.py: a line of JSON in, a line of JSON out. The chip runs only when it is told to.
import { createInterface } from 'node:readline';

import { FLASH, FLASH_BYTES, Memory } from './memory.mjs';
import { Pico } from './pico.mjs';

const memory = new Memory();
const bytes = (text) => Buffer.from(text, 'base64');
let pico;

const COMMANDS = {
  load({ rom, build }) {
    bytes(rom).copy(memory.bytes);
    pico = new Pico(memory, build);
  },
  renew({ flash, wiring, seed }) {
    bytes(flash).copy(memory.bytes.fill(0xff, FLASH, FLASH + FLASH_BYTES), FLASH);
    pico.renew(wiring, seed);
  },
  power_cycle: () => pico.powerOn(),
  probe: ({ temp_c }) => void (pico.tempC = temp_c),
  wifi: ({ in_range }) => void (pico.inRange = in_range),
  deliver: ({ frames }) => frames.forEach((frame) => pico.radio.deliver(bytes(frame))),
  port: ({ open }) => pico.port.setOpen(open),
  send: ({ data }) => pico.port.send(bytes(data)),
  run({ seconds, reading }) {
    const { port } = pico; // a reset replaces it
    pico.run(seconds, reading);
    return reading ? port.take() : undefined;
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const request = JSON.parse(line);
  const received = COMMANDS[request.command](request);
  const reply = {
    now_s: pico.seconds,
    events: pico.takeEvents(),
    received: received?.toString('base64') ?? '',
    port_open: pico.port?.isOpen ?? false,
    unsent_bytes: pico.port?.toBoard.length ?? 0,
  };
  process.stdout.write(`${JSON.stringify(reply)}\n`);
}
