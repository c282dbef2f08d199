/* SPDX-License-Identifier: GPL-2.0 */
/* The files and devices behind backstores: which is which, and who else uses them. */
#ifndef FCTCPADM_STORAGE_H
#define FCTCPADM_STORAGE_H

#include "base/base.h"

#define NO_OBJECT	"nothing"

/* The kinds of place that an ID which does not last may have */
enum place {
	NO_PLACE,			/* only the kernel's name, which the next device gets */
	IN_MEMORY,			/* new after each boot, and meant to be the same */
	NAMED_PLACE,			/* a slot, a volume's name or a path */
};

/* The IDs are values of disk_id. One that the storage lacks is NULL. */
struct identity {
	const char *seed;		/* of the default serial number */
	bool is_clustered;		/* every machine has that seed for this disk alone */
	bool is_replica;		/* each machine has other IDs for the same data */
	const char *lasting_id;
	const char *passing_id;		/* exact within one boot; after that, only its place is */
	enum place place;
	const char *loose_id;		/* that older files have, and two disks may share */
	const char *twin;		/* a device that claims the same identity */
};

/* What a WWID has last stood for */
struct record {
	const char *serial;		/* NULL if there is no record */
	const char *disk_id;
	unsigned int block_size;	/* zero until it has been served */
	bool forced;			/* exported although something else uses it */
};

struct rbd_mapping {
	const char *image;		/* POOL/[NAMESPACE/]ID[@SNAPSHOT] */
	const char *client;		/* its address, as Ceph's blocklist would have it */
	const char *mode;		/* "ro", "exclusive", or NULL if it shares the lock */
	const char *location;		/* its option crush_location, or NULL */
};

/* device.c */
char *sysfs_dir(const struct stat *info);
char *whole_disk(const char *dir);
char *device_path(const char *dir);
char *drive_address(const struct stat *info);
char *object_name(const struct stat *info);
char *current_object(const char *path);
uint64_t storage_size(const char *path);
bool loop_backing(const char *dir, struct stat *backing, uint64_t *offset);
int open_storage(const char *path, int flags);
bool can_punch_holes(const char *path);
void check_plain_disk(const char *path);

/* image.c */
void image_create(const char *path, uint64_t size);
void image_grow(const char *path, const char *object, uint64_t size);
bool image_is_read_only(const char *path);
char *loop_attach(const char *path, unsigned int block_size, int *holder);
void loop_follow(const char *device);

/* paths.c */
const char *lasting_path(const char *path);
const char *path_of_object(const char *object, const char *hint);
const char *path_with_id(const char *id, bool is_drive);

/* rbd.c */
struct rbd_mapping rbd_mapping(const char *path);
struct rbd_mapping rbd_mapping_below(const char *path);
bool rests_on_rbd(const char *path);

/* identity.c */
struct identity identify(const char *path);
const char *identity_id(const struct identity *identity);
bool identity_is(const struct identity *identity, const char *id, bool is_vouched_for);

/* serial.c */
char *wwid_digits(const char *serial);
char *default_serial(const struct identity *identity);
bool record_exists(const char *serial);
struct record record_read(const char *serial);
bool record_write(const struct record *record);
void serial_assign(const char *serial, const struct identity *identity, const char *path);
const char *id_to_save(const char *path, const char *serial);
bool is_saved_disk(const char *path, const char *id, const char *serial);

/* reservations.c */
void reservations_set_aside(const struct record *old);
void reservations_take_back(const char *serial, const char *disk_id);
void reservations_move(const char *serial, const char *state_folder);
void reservations_drop_copy(const char *serial);
void reservations_load(const char *backstore, const char *serial, const char *state_folder);

#endif
