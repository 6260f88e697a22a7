import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { SettingsError } from './read.js';
import { SETTINGS } from './settings.js';

/** Reads a .env file as editors and shells save it. A file that is not `required` may be missing. */
export function readEnvFile(path: string, required: boolean): Record<string, string> {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (!required && (code === 'ENOENT' || code === 'EISDIR')) return {};
    throw new SettingsError([`${path} cannot be read (${code}).`]);
  }
  const lines = new TextDecoder(encodingOf(bytes)).decode(bytes).split(/\r\n|\r|\n/);
  const values = parse(lines.join('\n'));
  const problems = lines.flatMap((line, index) => {
    const problem = problemWith(line, values);
    return problem ? `${path}, line ${index + 1}: ${problem}` : [];
  });
  if (problems.length > 0) throw new SettingsError(problems);
  return values;
}

/** PowerShell's `>` writes UTF-16. Names are ASCII, so a zero byte gives it away even with no BOM. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

/** dotenv passes over these in silence, and the gateway would run with other settings than were meant. */
function problemWith(line: string, values: Record<string, string>): string | undefined {
  if (line.includes('\0')) return 'the file is in no single encoding that can be read. Save it as UTF-8.';
  const [, name = '', rest = ''] = /^[^\w#]*(?:export\s+|set\s+|env:)?(\w+)(.*)$/i.exec(line) ?? [];
  const upper = name.toUpperCase();
  if (!Object.hasOwn(SETTINGS, upper)) return undefined;
  if (!(upper in values)) return `write it as ${upper}=value.`;
  if (values[upper]?.includes('\uFFFD'))
    return `${upper} has a character that is not UTF-8. Save the file as UTF-8.`;
  return /^\s*=\s*[^\s"'`#]+#/.test(rest)
    ? `"#" would start a comment inside ${upper}. Put the value in quotes.`
    : undefined;
}
