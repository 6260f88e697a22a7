// Unpacks a workbook, and stops as soon as it proves too large.
import { Unzip, UnzipInflate, unzipSync } from 'fflate';
import { MAX_UNPACKED_BYTES, tooLarge } from './limits.js';

/** Deflate expands at most a thousandfold, so a step of this size cannot unpack to much. */
const STEP_BYTES = 16_384;

/** Each file's chunks, by its path in lower case. */
export function unpack(bytes: Buffer): Map<string, Uint8Array[]> {
  // The sizes that the archive states are quick to check, but may be untrue.
  let stated = 0;
  unzipSync(bytes, { filter: ({ originalSize }) => ((stated += originalSize), false) });
  if (stated > MAX_UNPACKED_BYTES) throw tooLarge('unpacked');

  let unpacked = 0;
  const files = new Map<string, Uint8Array[]>();
  const archive = new Unzip((file) => {
    const chunks: Uint8Array[] = [];
    file.ondata = (error, chunk, isLast) => {
      if (error) throw error;
      unpacked += chunk.length;
      chunks.push(chunk);
      if (isLast) files.set(file.name.replaceAll('\\', '/').toLowerCase(), chunks);
    };
    file.start();
  });
  archive.register(UnzipInflate);
  for (let at = 0; at < bytes.length; at += STEP_BYTES) {
    archive.push(bytes.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= bytes.length);
    if (unpacked > MAX_UNPACKED_BYTES) throw tooLarge('unpacked');
  }
  return files;
}
