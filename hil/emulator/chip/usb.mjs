// The host's end of the board's USB serial port, with back-pressure in both directions.
import { USBCDC } from './rp2040js.mjs';

const HOST_BUFFER_BYTES = 4096; // that a host takes from the board while no program reads
const PACKET_MICROS = 60; // 64 bytes at full speed
const DTR_AND_RTS = 3;

export class SerialPort {
  /** Whether the board has come on to the bus. It leaves at each reset, with this object. */
  present = false;
  isOpen = false;
  toBoard = Buffer.alloc(0);
  toHost = Buffer.alloc(0);
  #usb;
  #cdc;
  #wantedBytes = 0;
  #release; // tells the board that a packet has gone, once the host has room for it

  constructor(mcu, onData) {
    const usb = (this.#usb = mcu.usbCtrl);
    const cdc = (this.#cdc = new USBCDC(usb));
    const setLines = cdc.cdcSetControlLineState.bind(cdc);
    cdc.cdcSetControlLineState = () => setLines(this.isOpen ? DTR_AND_RTS : 0);
    cdc.onDeviceConnected = () => (this.present = true);
    cdc.onSerialData = (data) => {
      if (this.isOpen) this.toHost = Buffer.concat([this.toHost, data]);
      onData();
    };
    // rp2040js would answer each read at once with an empty packet, and the core would never sleep.
    usb.onEndpointRead = (endpoint, size) => {
      if (endpoint !== cdc.outEndpoint) return;
      this.#wantedBytes = size;
      this.#feed();
    };
    const finish = usb.indicateBufferReady.bind(usb);
    usb.indicateBufferReady = (endpoint, out) => {
      const full = !out && endpoint === cdc.inEndpoint && this.toHost.length >= HOST_BUFFER_BYTES;
      if (full) this.#release = () => finish(endpoint, out);
      else finish(endpoint, out);
    };
  }

  setOpen(isOpen) {
    if (!this.present || isOpen === this.isOpen) return;
    this.isOpen = isOpen;
    this.take();
    this.#cdc.cdcSetControlLineState();
  }

  send(data) {
    if (this.isOpen) this.toBoard = Buffer.concat([this.toBoard, data]);
    this.#feed();
  }

  take() {
    const data = this.toHost;
    this.toHost = Buffer.alloc(0);
    this.#release?.();
    this.#release = undefined;
    return data;
  }

  #feed() {
    if (!this.#wantedBytes || !this.toBoard.length) return;
    const packet = this.toBoard.subarray(0, this.#wantedBytes);
    this.toBoard = this.toBoard.subarray(packet.length);
    this.#wantedBytes = 0;
    this.#usb.endpointReadDone(this.#cdc.outEndpoint, packet, PACKET_MICROS);
  }
}
