// Whom this process's mutations have put into which groups, for as long as a search may not show it.
import { LRUCache } from 'lru-cache';
import type { Account, Ledger } from '../../model/ledger.js';
import { idKey } from '../../model/resources.js';
import { SEARCH_LAG_MS } from '../../model/source.js';
import { fieldsAsked, membersAsked } from '../audit/effect.js';

/** Those who may have been made members, owners or delegates of a group, each as an `idKey`. */
interface Given {
  groupId: string;
  personKeys: Set<string>;
}

export class RecentPlaces {
  private readonly underWay = new Set<Ledger>();
  private readonly ended = new LRUCache<Given, true>({ ttl: 2 * SEARCH_LAG_MS, ttlAutopurge: true });

  async during<T>(ledger: Ledger, mutation: () => Promise<T>): Promise<T> {
    this.underWay.add(ledger);
    try {
      return await mutation();
    } finally {
      this.underWay.delete(ledger);
      const written = ledger.accounts.filter(({ mayHaveChanged }) => mayHaveChanged);
      for (const given of written.flatMap(givenIn)) this.ended.set(given, true);
    }
  }

  groupIdsOf(personId: string): string[] {
    const planned = [...this.underWay].flatMap(({ accounts }) => accounts.flatMap(givenIn));
    return [...this.ended.keys(), ...planned]
      .filter(({ personKeys }) => personKeys.has(idKey(personId)))
      .map(({ groupId }) => groupId);
  }
}

function givenIn(account: Account): Given[] {
  const { groupId, intent } = account;
  const { owners, delegates } = fieldsAsked(account);
  const ids = [
    ...membersAsked(account).add,
    ...(owners?.granted ?? []),
    ...(delegates?.granted ?? []).map(({ principalId }) => principalId),
    ...(intent?.kind === 'patch' ? intent.mentioned : []),
  ];
  return groupId === null || ids.length === 0 ? [] : [{ groupId, personKeys: new Set(ids.map(idKey)) }];
}
