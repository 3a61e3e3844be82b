// What the CYW43439's firmware gives its driver: answers to commands, events and Ethernet frames.
// It joins any network while `inRange` is set. The network itself is played in Python.

const ADDRESS = Buffer.from('02dd00000002', 'hex');
const JOIN_NANOS = 1.5e9;
const AIR_NANOS = 2e6;

// Every packet has a 12-byte header, which names one of three channels.
const HEADER_BYTES = 12;
const [SEQUENCE, CHANNEL, BODY_OFFSET, CREDIT] = [4, 5, 7, 9];
const [COMMANDS, EVENTS, FRAMES] = [0, 1, 2];
const PACKETS_AHEAD = 8; // that the driver may send before it hears again
const FRAME_HEADER = Buffer.from([0x20, 0, 0, 0]); // before an event too

const COMMAND_HEADER_BYTES = 16;
const [SET_SSID, DISASSOCIATE, GET_VARIABLE] = [26, 52, 262];

const EVENT = { joinResult: 0, authenticated: 3, disassociated: 11, link: 16, keys: 46 };
const [NO_NETWORK, KEYS_AGREED, LINK_UP] = [3, 6, 1];

export class Radio {
  /** Packets for the driver. `onPacket` is called when one is added. */
  waiting = [];
  onPacket = () => {};
  #clock;
  #onFrame;
  #inRange = true;
  #joined = false;
  #joining;
  #inTheAir = [];
  #sequence = 0;

  constructor(clock, onFrame) {
    this.#clock = clock;
    this.#onFrame = onFrame;
    this.#joining = clock.createAlarm(() => this.#finishJoining());
  }

  set inRange(inRange) {
    this.#inRange = inRange;
    if (!inRange && this.#joined) this.#leave();
  }

  powerOff() {
    this.waiting = [];
    this.#joined = false;
    this.#sequence = 0;
    this.#joining.cancel();
  }

  /** An Ethernet frame from the network. */
  deliver(frame) {
    // Alarms that are due together may ring in any order, so each takes the oldest frame.
    const arrive = () => {
      const oldest = this.#inTheAir.shift();
      if (this.#joined) this.#queue(FRAMES, FRAME_HEADER, oldest);
    };
    this.#inTheAir.push(frame);
    this.#clock.createAlarm(arrive).schedule(AIR_NANOS);
  }

  take() {
    const packet = this.waiting.shift() ?? Buffer.alloc(HEADER_BYTES);
    packet[CREDIT] = this.#sequence + PACKETS_AHEAD;
    return packet;
  }

  /** A packet from the driver. */
  receive(packet) {
    this.#sequence = packet[SEQUENCE] + 1;
    const body = packet.subarray(packet[BODY_OFFSET], packet.readUInt16LE(0));
    if ((packet[CHANNEL] & 0x0f) === COMMANDS) return this.#obey(body);
    this.#queue(COMMANDS); // an empty packet, for the credit that it carries
    if (this.#joined) this.#onFrame(body.subarray(FRAME_HEADER.length));
  }

  #obey(request) {
    const command = request.readUInt32LE(0);
    const [variable] = request.toString('latin1', COMMAND_HEADER_BYTES).split('\0');
    const answer = Buffer.from(request).fill(0, COMMAND_HEADER_BYTES);
    if (command === GET_VARIABLE && variable === 'cur_etheraddr')
      ADDRESS.copy(answer, COMMAND_HEADER_BYTES);
    this.#queue(COMMANDS, answer);
    if (command === SET_SSID || variable === 'join') this.#joining.schedule(JOIN_NANOS);
    if (command === DISASSOCIATE) this.#leave();
  }

  #finishJoining() {
    this.#joined = this.#inRange;
    if (!this.#joined) return this.#announce(EVENT.joinResult, NO_NETWORK);
    this.#announce(EVENT.authenticated);
    this.#announce(EVENT.link, 0, LINK_UP);
    this.#announce(EVENT.keys, KEYS_AGREED);
    this.#announce(EVENT.joinResult);
  }

  #leave() {
    this.#joined = false;
    this.#joining.cancel();
    this.#announce(EVENT.disassociated);
    this.#announce(EVENT.link);
  }

  /** An event is an Ethernet frame of Broadcom's own type, with its maker's id in the header. */
  #announce(type, status = 0, flags = 0) {
    const vendorHeader = Buffer.from('886c' + '80010030' + '00' + '001018' + '0001', 'hex');
    const event = Buffer.alloc(48);
    event.writeUInt16BE(flags, 2);
    event.writeUInt32BE(type, 4);
    event.writeUInt32BE(status, 8);
    this.#queue(EVENTS, FRAME_HEADER, ADDRESS, ADDRESS, vendorHeader, event);
  }

  #queue(channel, ...parts) {
    // Padding puts what follows an Ethernet header on a word boundary.
    const header = Buffer.alloc(HEADER_BYTES + (channel === COMMANDS ? 0 : 2));
    const packet = Buffer.concat([header, ...parts]);
    packet.writeUInt16LE(packet.length, 0);
    packet.writeUInt16LE(packet.length ^ 0xffff, 2);
    packet[CHANNEL] = channel;
    packet[BODY_OFFSET] = header.length;
    this.waiting.push(packet);
    this.onPacket();
  }
}
