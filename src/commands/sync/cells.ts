// What one cell of a table looks like.
import { isUsableName, unwrapUserName } from '../../directory/reads/user-names.js';

const ADDRESS = /^[^\s@,;|<>"]+@[^\s@,;|<>".]+(\.[^\s@,;|<>".]+)+$/;

/** Against headings in lower case, with nothing but their letters. */
const HEADINGS = {
  address: /^(primary|work|user|member)?(e?mail(address|adresse)?|address|courriel|correo)(es|s)?$/,
  userName: /^(member)?(username|userprincipalname|upn|login|loginname|useridemail(required)?)s?$/,
  person: /^(user|member|person|people)s?$/,
  groupId: /^groupid$/,
  groupName: /^group(name|displayname)?$/,
  memberType: /^membertype$/,
  memberId: /^memberid$/,
  via: /^via$/,
};

export type HeadingKind = keyof typeof HEADINGS;

export function isAddressCell(cell: string): boolean {
  return cell.includes('@') && isUsableName(cell) && ADDRESS.test(unwrapUserName(cell));
}

export function headingKind(cell: string): HeadingKind | undefined {
  if (cell.length > 40 || /[@\d,;|\t]/.test(cell)) return undefined;
  const letters = cell.toLowerCase().replace(/\P{L}/gu, '');
  return (Object.keys(HEADINGS) as HeadingKind[]).find((kind) => HEADINGS[kind].test(letters));
}

export function isBlank(cell: string | undefined): boolean {
  return !/[^\s\p{Cf}]/u.test(cell ?? '');
}
