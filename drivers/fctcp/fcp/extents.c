// SPDX-License-Identifier: GPL-2.0
/* Keeping count of data that arrives in any order, and more than once. */
#include <linux/minmax.h>
#include <linux/slab.h>
#include <linux/string.h>

#include <fctcp/extents.h>

static bool make_room(struct fctcp_extents *extents)
{
	u32 room = extents->room ? 2 * extents->room : 4;
	struct fctcp_extent *items;

	if (extents->count < extents->room)
		return true;
	if (room > FCTCP_EXTENTS_MAX)
		return false;
	items = krealloc_array(extents->items, room, sizeof(*items), GFP_ATOMIC | __GFP_NOWARN);
	if (!items)
		return false;
	extents->items = items;
	extents->room = room;
	return true;
}

/**
 * fctcp_extents_add() - note that some bytes have arrived
 * @extents: Those beyond the first gap.
 * @whole: The bytes before it.
 * @start: The offset of the new ones.
 * @end: The offset after them.
 *
 * Without memory they stay missing, and are asked for again. That cannot happen to
 * bytes that begin at the first gap.
 */
void fctcp_extents_add(struct fctcp_extents *extents, u32 *whole, u32 start, u32 end)
{
	u32 first = 0, next, rex;

	if (start == end)
		return;
	while (first < extents->count && extents->items[first].end < start)
		first++;
	for (next = first; next < extents->count && extents->items[next].start <= end; next++) {
		start = min(start, extents->items[next].start);
		end = max(end, extents->items[next].end);
	}

	rex = start > *whole;
	if (!rex)
		*whole = max(*whole, end);
	else if (next == first && !make_room(extents))
		return;
	if (next < extents->count)
		memmove(extents->items + first + rex, extents->items + next,
			(extents->count - next) * sizeof(*extents->items));
	if (rex)
		extents->items[first] = (struct fctcp_extent){ start, end };
	extents->count += rex - (next - first);
}

void fctcp_extents_free(struct fctcp_extents *extents)
{
	kfree(extents->items);
}
