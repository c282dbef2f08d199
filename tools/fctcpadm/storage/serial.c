// SPDX-License-Identifier: GPL-2.0
/*
 * Serial numbers, and the record of what each has stood for.
 *
 * A host remembers a WWID for longer than a backstore lasts. So each WWID that has been
 * served has a file here, which outlasts unexport and a reboot. See fctcp.conf(5).
 */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "storage.h"

#define RECORD_VERSION	"1"
#define WWID_DIGITS	25

/* LIO's WWID has a serial number's first hex digits, padded with zeros. */
char *wwid_digits(const char *serial)
{
	char *digits = text("%0*d", WWID_DIGITS, 0), *next = digits;

	for (; *serial && *next; serial++)
		if (isxdigit((unsigned char)*serial))
			*next++ = tolower((unsigned char)*serial);
	return digits;
}

static const char *value_of(struct list words, const char *name)
{
	for (size_t i = 0; i + 1 < words.count; i += 2)
		if (!strcmp(words.items[i], name))
			return words.items[i + 1];
	return "";
}

bool record_exists(const char *serial)
{
	return exists(STATE_DIR "/%s", wwid_digits(serial));
}

struct record record_read(const char *serial)
{
	char *name = wwid_digits(serial);
	struct list words = split(get(STATE_DIR, name), " \t\r\n");
	struct record record = {
		.serial = value_of(words, "serial"),
		.disk_id = value_of(words, "disk_id"),
		.block_size = strtoul(value_of(words, "block_size"), NULL, 10),
		.forced = !strcmp(value_of(words, "forced"), "1"),
	};

	if (!record_exists(serial))
		return (struct record){};
	if (strcmp(value_of(words, "version"), RECORD_VERSION) != 0 || !*record.serial ||
	    !*record.disk_id)
		fail(STATE_DIR "/%s is damaged, or from a later fctcpadm. It tells which\n"
		     "disk has the serial number %s; remove it to do without", name, serial);
	return record;
}

/* A gateway whose /var is full or read-only must still come up, so this only warns. */
bool record_write(const struct record *record)
{
	char *name = wwid_digits(record->serial);
	char *lines = text("version " RECORD_VERSION "\nserial %s\ndisk_id %s\nblock_size %u\n"
			   "forced %d", record->serial, record->disk_id, record->block_size,
			   record->forced);
	int err;

	if (is(STATE_DIR, name, lines))
		return true;
	err = make_lasting_dir(STATE_DIR);
	if (!err)
		err = try_replace_file(text(STATE_DIR "/%s", name), text("%s\n", lines),
				       strlen(lines) + 1, 0644);
	if (err)
		fprintf(stderr, "fctcpadm: cannot note the serial number %s in %s: %s\n",
			record->serial, STATE_DIR, strerror(err));
	return !err;
}

static char *hash_serial(const struct identity *identity, const char *seed)
{
	uint64_t machine = fctcp_name_parse(get(CLASS_DIR, "node_name"));
	uint64_t first = hash_text(FNV_BASIS ^ (identity->is_clustered ? 0 : machine), seed);

	return text("%016" PRIx64 "%016" PRIx64, first, hash_text(first, seed));
}

/* Some seeds fit two disks, as the path of a file in memory does. The first keeps the number. */
char *default_serial(const struct identity *identity)
{
	char *serial = hash_serial(identity, identity->seed);
	struct record record = record_read(serial);

	if (!record.serial || identity_is(identity, record.disk_id, false))
		return serial;
	return hash_serial(identity, text("%s %s", identity->seed, identity_id(identity)));
}

/* From now on it stands for that storage. Another disk's reservations stay with that disk. */
void serial_assign(const char *serial, const struct identity *identity, const char *path)
{
	struct record record = record_read(serial);
	bool moves = record.serial && !identity_is(identity, record.disk_id, true);

	if (moves) {
		fprintf(stderr, "fctcpadm: %s gets the serial number %s, which another disk had.\n"
			"Hosts will take it for that one.\n", path, serial);
		reservations_set_aside(&record);
		record = (struct record){};
	}
	record.serial = serial;
	record.disk_id = identity_id(identity);
	if (!record_write(&record) && moves)
		fail("%s would lose its reservations at each export", path);
	reservations_take_back(serial, record.disk_id);
}

/* The value of disk_id, or NULL where only a serial number that the user gave tells the disk */
const char *id_to_save(const char *path, const char *serial)
{
	struct identity identity = identify(path);

	if (identity.lasting_id || !identity.passing_id || identity.place == NAMED_PLACE)
		return identity_id(&identity);
	return strcmp(serial, default_serial(&identity)) ? NULL : identity.passing_id;
}

/* @path is as the saved file has it. @serial may be NULL. */
bool is_saved_disk(const char *path, const char *id, const char *serial)
{
	struct identity identity = identify(canonical_path(path));
	struct record record;

	if (identity_is(&identity, id, strcmp(path, canonical_path(path)) != 0))
		return true;
	if (!identity.loose_id || strcmp(id, identity.loose_id) != 0)
		return false;
	record = serial ? record_read(serial) : (struct record){};
	return !record.serial || identity_is(&identity, record.disk_id, true);
}
