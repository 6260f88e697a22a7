import type { GroupWhere } from './generated/graphql';

/** Groups with each word somewhere in their name. */
export function nameContains(text: string): GroupWhere | undefined {
  return text ? { and: text.split(/\s+/).map((word) => ({ displayName: { contains: word } })) } : undefined;
}

/**
 * Splits what was pasted from a spreadsheet or a mail's "To" line. The gateway reads `Name <address>` itself.
 * What is no address is kept too, so that the gateway names it and no one is left out unnoticed.
 */
export function splitAddresses(text: string): string[] {
  return (text.match(/(?:"[^"\n]*"|[^\n\t,;])+/g) ?? [])
    .flatMap((entry) => entry.split(entry.includes('<') ? /(?<=>)/ : /(?<=@\S+)\s/))
    .map((entry) => entry.trim())
    .filter(Boolean);
}
