import DataLoader from 'dataloader';
import { asDirectoryError } from '../model/errors.js';
import type { Resource } from '../model/resources.js';
import { BATCH_SIZE, type Found } from '../model/source.js';

type ReadBatch<T> = (ids: readonly string[], detailed: boolean) => Promise<Found<T>[]>;

/** Loads by id, briefly or in detail: a group with its members, a user with their groups. */
export class Loader<T extends Resource> {
  private readonly askedInDetail = new Set<string>();
  private brief?: DataLoader<string, T | null>;
  private detailed?: DataLoader<string, T | null>;

  constructor(
    private readonly readBatch: ReadBatch<T>,
    private readonly schedule: (dispatch: () => void) => void,
  ) {}

  load(id: string, detailed: boolean): Promise<T | null> {
    return this.loaderFor(id, detailed).load(id);
  }

  /** Makes what a search found available by id, at no further call. */
  remember(resources: T[], detailed: boolean): void {
    for (const resource of resources) this.loaderFor(resource.id, detailed).prime(resource.id, resource);
  }

  private loaderFor(id: string, detailed: boolean): DataLoader<string, T | null> {
    if (detailed) this.askedInDetail.add(id);
    return this.askedInDetail.has(id)
      ? (this.detailed ??= this.create(true))
      : (this.brief ??= this.create(false));
  }

  private create(detailed: boolean): DataLoader<string, T | null> {
    return new DataLoader<string, T | null>(
      async (ids) => {
        try {
          return await this.readBatch(ids, detailed);
        } catch (error) {
          // As results, not a rejection: DataLoader forgets a rejected batch and would ask again.
          return ids.map(() => asDirectoryError(error));
        }
      },
      { maxBatchSize: BATCH_SIZE, batchScheduleFn: this.schedule },
    );
  }
}
