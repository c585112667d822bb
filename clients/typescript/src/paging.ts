/** Every item of a list, fetched a page at a time: `paginate(creditd.listEntries, { account })`. */
export async function* paginate<Fields extends { after?: string }, Item>(
  list: (fields: Fields) => Promise<{ data: Item[]; next: string | null }>,
  fields: NoInfer<Fields>,
): AsyncGenerator<Item, void> {
  let page = await list(fields);
  yield* page.data;
  while (page.next !== null) {
    page = await list({ ...fields, after: page.next });
    yield* page.data;
  }
}
