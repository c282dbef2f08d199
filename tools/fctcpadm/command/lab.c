// SPDX-License-Identifier: GPL-2.0
/* lab: one disk with two paths, each through a fabric of its own on loopback. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <fctcp/name.h>

#include "command.h"

#define LAB_DIR		"/var/lib/fctcp"
#define LAB_DISK	LAB_DIR "/lab.img"
#define LAB_SIZE	(1L << 30)

/* In the last byte of the host's WWPN, past those that 'connect' hands out */
#define FIRST_LAB_PORT	0xa0

static const char *const addresses[] = { "127.34.20.1", "127.34.20.2" };

static uint64_t host_port(size_t side)
{
	return (fctcp_name_parse(get(CLASS_DIR, "port_name")) & ~0xffULL) | (FIRST_LAB_PORT + side);
}

static void make_disk(void)
{
	int fd;

	if (mkdir(LAB_DIR, 0755) && errno != EEXIST)
		fail("cannot make " LAB_DIR ": %s", strerror(errno));
	fd = open(LAB_DISK, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (fd < 0 || (!lseek(fd, 0, SEEK_END) && ftruncate(fd, LAB_SIZE)) || close(fd))
		fail("cannot make " LAB_DISK ": %s", strerror(errno));
}

/* Repeating it mends what is missing, and keeps the data. */
void lab_up(const struct options *options)
{
	if (options->protocol == &sep)
		usage_error("the lab has fabrics, and SEP has none; use ifcp or fcip");
	need_root();
	load_module("fctcp");
	make_disk();
	for (size_t side = 0; side < ARRAY_SIZE(addresses); side++) {
		struct options export = *options, connect = *options;

		export.operand = LAB_DISK;
		export.listen = addresses[side];
		connect.operand = addresses[side];
		connect.wwpn = host_port(side);
		list_add(&export.allow, wwn_in_hex(connect.wwpn));
		export_path(&export);
			printf("Host port %s has it as ", wwn_in_hex(connect.wwpn));
		connect_gateway(&connect);
		keep_changes();
	}
}

static void drop_side(const char *address, const struct options *options)
{
	struct node *site = node_find(root_of(&fc_ops), NODE_SITE,
				      text("%s:%s", address, ifcp.port));
	static const struct list no_zones;

	for_each_node(connection, NODE_CONNECTION) {
		if (strcmp(host_part(connection->end.address), address) != 0)
			continue;
		if (!options->force)
			host_check_unused(connection->dir);
		node_drop(connection);
	}
	/* Its zones go too, unless something else has been added to it. */
	if (site && site->present && !site_is_in_use(site)) {
		site->site.new_zones = &no_zones;
		site->site.tidy = true;
	}
}

static void edit_lab_down(const struct options *options)
{
	struct node *volume = exported_volume(canonical_path(LAB_DISK));
	bool is_there = exists(LAB_DISK) || volume || model.resumed;

	if (volume)
		for_each_lun_of(lun, volume)
			export_withdraw(lun);
	model_tidy();
	for (size_t side = 0; side < ARRAY_SIZE(addresses); side++)
		drop_side(addresses[side], options);
	for_each_node(connection, NODE_CONNECTION)
		is_there |= !connection->wanted;
	if (!is_there)
		fail("there is no lab");
}

/* The disk goes last, and so shows that the command has yet to end. */
void lab_down(const struct options *options)
{
	run_change(options, canonical_path(LAB_DISK), edit_lab_down);
	model_load();
	if (volume_at(LAB_DISK))
		fail(LAB_DISK " stays, since LIO still has it");
	if (unlink(LAB_DISK) && errno != ENOENT)
		fail("cannot remove " LAB_DISK ": %s", strerror(errno));
}
