import type { StoreAttributes } from "../contract.js";

const DEVICE_SHIFT = 48n;

/**
 * The `dev` and `ino` that guests see for the files of a store. Mounts that can show the same file share one of these,
 * or a program would not see that it is about to copy a file onto itself.
 */
export class StoreNumbering {
  /** The core's number, or 0 until the first mount has got one. */
  device = 0;
  /** In the order in which they were met. */
  storeDevices: StoreAttributes["dev"][] = [];

  /** Makes a fork's numbers the same as its original's. */
  continuing({ device, storeDevices }: StoreNumbering): this {
    return Object.assign(this, { device, storeDevices: [...storeDevices] });
  }

  /** `ino` comes from the core, and so has a sign. */
  isNumberOf(ino: bigint, attributes: StoreAttributes): boolean {
    return BigInt.asUintN(64, ino ^ this.inodeNumber(attributes)) === 0n;
  }

  /** The core shows one device for each mount, so a store's further devices are folded into its inode numbers. */
  inodeNumber({ dev, ino }: Pick<StoreAttributes, "dev" | "ino">): bigint {
    if (dev === undefined) return BigInt(ino);
    let index = this.storeDevices.indexOf(dev);
    if (index < 0) index = this.storeDevices.push(dev) - 1;
    return index ? BigInt(ino) ^ (BigInt(index) << DEVICE_SHIFT) : BigInt(ino);
  }
}
