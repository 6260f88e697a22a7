// The parts of a workbook: a zip archive of XML files that name each other through relationships.
//
// Entries are found through the archive's central directory. An archive that was streamed gives no sizes ahead of
// its entries, so a reader that goes from the front takes the entries of an embedded document for the workbook's.
import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { inflateRawSync } from 'node:zlib';
import { Parser } from 'htmlparser2';
import { MAX_UNPACKED_BYTES, tooLarge } from './limits.js';

export type Attributes = Record<string, string | undefined>;

/** Tags come without their namespace prefix. `path` holds the elements around the tag or text, outermost first. */
export interface XmlListener {
  open?(tag: string, attributes: Attributes, path: readonly string[]): void;
  text?(piece: string, path: readonly string[]): void;
  close?(tag: string): void;
}

export interface Relation {
  id: string;
  /** The last word of the type's address, such as `styles`. */
  type: string;
  part: string;
}

interface Entry {
  isPacked: boolean;
  size: number;
  packedSize: number;
  offset: number;
}

const XML_STEP_BYTES = 65_536;

export class Archive {
  private readonly entries: Map<string, Entry>;
  private unpackedBytes = 0;

  constructor(private readonly bytes: Buffer) {
    this.entries = centralDirectory(bytes);
    // The sizes that the archive states are quick to check, but may be untrue, so `unpack` counts too.
    if ([...this.entries.values()].reduce((sum, { size }) => sum + size, 0) > MAX_UNPACKED_BYTES)
      throw tooLarge('unpacked');
  }

  /** The parts that `part` names. The archive's own are those of `/`. */
  relationsOf(part: string): Relation[] {
    const folder = posix.dirname(part);
    const list = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
    const relations: Relation[] = [];
    if (this.entries.has(keyOf(list)))
      this.readXml(list, {
        open(tag, { Id: id = '', Type = '', Target = '' }) {
          if (tag !== 'Relationship') return;
          const target = posix.resolve(folder, Target.replaceAll('\\', '/'));
          relations.push({ id, type: posix.basename(Type), part: target });
        },
      });
    return relations;
  }

  has(part: string): boolean {
    return this.entries.has(keyOf(part));
  }

  /** Throws on a part that is missing or cut off, since its last rows would be gone unnoticed. */
  readXml(part: string, listener: XmlListener): void {
    const path: string[] = [];
    const parser = new Parser(
      {
        onopentag(name, attributes) {
          const tag = name.slice(name.indexOf(':') + 1);
          listener.open?.(tag, attributes, path);
          path.push(tag);
        },
        ontext: (piece) => listener.text?.(piece, path),
        onclosetag() {
          const tag = path.pop() as string;
          listener.close?.(tag);
        },
      },
      { xmlMode: true },
    );
    const xml = this.unpack(part);
    const decoder = new TextDecoder(encodingOf(xml));
    for (let at = 0; at < xml.length; at += XML_STEP_BYTES)
      parser.write(decoder.decode(xml.subarray(at, at + XML_STEP_BYTES), { stream: true }));
    if (path.length > 0) throw new Error('A part of the workbook is cut off.');
  }

  private unpack(part: string): Buffer {
    const { bytes } = this;
    const entry = this.entries.get(keyOf(part));
    if (!entry) throw new Error('A part of the workbook is missing.');
    const { offset, size, packedSize } = entry;
    if (bytes.readUInt32LE(offset) !== ENTRY_MARK) throw new Error('An entry is not where it should be.');
    const start = offset + 30 + bytes.readUInt16LE(offset + 26) + bytes.readUInt16LE(offset + 28);
    let content = bytes.subarray(start, start + packedSize);
    const maxOutputLength = MAX_UNPACKED_BYTES - this.unpackedBytes + 1;
    try {
      // One chunk that fits the whole spares a copy.
      const chunkSize = Math.max(size + 1, XML_STEP_BYTES);
      if (entry.isPacked) content = inflateRawSync(content, { maxOutputLength, chunkSize });
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge('unpacked') : error;
    }
    this.unpackedBytes += content.length;
    if (this.unpackedBytes > MAX_UNPACKED_BYTES) throw tooLarge('unpacked');
    return content;
  }
}

/** For attributes of the XML Schema type boolean. */
export function isOn(value: string | undefined): boolean {
  return value === '1' || value === 'true';
}

/** By the first byte of the byte order mark. */
function encodingOf(xml: Buffer): string {
  if (xml[0] === 0xff) return 'utf-16le';
  return xml[0] === 0xfe ? 'utf-16be' : 'utf-8';
}

/** Writers differ in a name's slashes and letter case, and in whether they escape it as in a URL. */
function keyOf(name: string): string {
  return unescape(name.replaceAll('\\', '/')).replace(/^\//, '').toLowerCase();
}

// The offsets below are those of the zip specification (APPNOTE.TXT), sections 4.3.7 to 4.3.16 and 4.5.3.
const ENTRY_MARK = 0x04034b50;
const LISTING_MARK = 0x02014b50;
const ZIP64_LOCATOR_MARK = 0x07064b50;
const END_MARK = 'PK\x05\x06';
const ZIP64_FIELD = 1;
const SEE_ZIP64 = 0xffffffff;

function centralDirectory(bytes: Buffer): Map<string, Entry> {
  const end = bytes.lastIndexOf(END_MARK);
  if (end < 20) throw new Error('The archive is cut off.');
  const long = (at: number): number => Number(bytes.readBigUInt64LE(at));
  const isZip64 = bytes.readUInt32LE(end - 20) === ZIP64_LOCATOR_MARK;
  let at = isZip64 ? long(long(end - 12) + 48) : bytes.readUInt32LE(end + 16);

  const entries = new Map<string, Entry>();
  while (bytes.readUInt32LE(at) === LISTING_MARK) {
    const nameEnd = at + 46 + bytes.readUInt16LE(at + 28);
    const fieldsEnd = nameEnd + bytes.readUInt16LE(at + 30);
    let field = nameEnd;
    while (field + 4 <= fieldsEnd && bytes.readUInt16LE(field) !== ZIP64_FIELD)
      field += 4 + bytes.readUInt16LE(field + 2);
    // The zip64 field holds, in this order, just those numbers that did not fit.
    let nextLong = field + 4;
    const numberAt = (place: number): number => {
      const value = bytes.readUInt32LE(place);
      if (value !== SEE_ZIP64) return value;
      const wide = long(nextLong);
      nextLong += 8;
      return wide;
    };
    const size = numberAt(at + 24);
    const packedSize = numberAt(at + 20);
    const offset = numberAt(at + 42);
    const isPacked = bytes.readUInt16LE(at + 10) !== 0;
    entries.set(keyOf(bytes.toString('utf8', at + 46, nameEnd)), { isPacked, size, packedSize, offset });
    at = fieldsEnd + bytes.readUInt16LE(at + 32);
  }
  return entries;
}
