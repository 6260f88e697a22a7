export interface Limits {
  queryBytes: number;
  depth: number;
  aliases: number;
  fields: number;
  inputDepth: number;
  nodes: number;
  directoryReads: number;
  membersPerMutation: number;
}

export const MAX_PAGE_SIZE = 500;
export const MAX_IDS = 500;
export const MAX_BULK_ITEMS = 1000;
