import { FAMILY_NAMES, GIVEN_NAMES, SPELLED_OUT_NAMES, type PersonName } from './company-data.js';
import type { Random } from './random.js';
import type { SandboxStore, StoredUser, UserSeed } from './store.js';

export type Hire = (details: Partial<UserSeed>, name?: PersonName) => StoredUser;

const SPELLED_OUT_NAME_INTERVAL = 11;

export function personName(givenName: string, familyName: string): PersonName {
  const mailbox = `${givenName}.${familyName}`
    .normalize('NFD')
    .toLowerCase()
    .replace(/[^a-z.-]/g, '');
  return { givenName, familyName, displayName: `${givenName} ${familyName}`, mailbox };
}

/** Returns a function that adds one person, making up whatever it is not told. */
export function createHiring(store: SandboxStore, random: Random): Hire {
  const takenMailboxes = new Set<string>();
  const spelledOutNames = [...SPELLED_OUT_NAMES];

  function unusedName(): PersonName {
    const spelledOut =
      store.users.size % SPELLED_OUT_NAME_INTERVAL === 0 ? spelledOutNames.shift() : undefined;
    const name = spelledOut ?? personName(random.pick(GIVEN_NAMES), random.pick(FAMILY_NAMES));
    return takenMailboxes.has(name.mailbox) ? unusedName() : name;
  }

  return (details, { mailbox, ...name } = unusedName()) => {
    takenMailboxes.add(mailbox);
    const employeeNumber = String(10_000 + store.users.size);
    return store.addUser({
      ...name,
      id: random.uuid(),
      userName: `${mailbox}@example.com`,
      employeeNumber,
      externalId: `hr-${employeeNumber}`,
      // 555-0100 to 555-0199 are set aside for fiction.
      phoneNumber: `+1${random.pick([212, 312, 415, 512, 617])}5550${100 + random.below(100)}`,
      created: random.timeIn(2021 + random.below(3)),
      lastModified: random.timeIn(2024),
      ...details,
    });
  };
}
