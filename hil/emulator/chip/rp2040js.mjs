// The user's copy of rp2040js, which is not beside these files. parts.py finds it.
import { pathToFileURL } from 'node:url';

export const { BasePeripheral, GPIOPinState, RP2040, USBCDC } = await import(
  pathToFileURL(process.env.DD_RP2040JS_ENTRY)
);
