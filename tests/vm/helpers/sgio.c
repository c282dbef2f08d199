// SPDX-License-Identifier: GPL-2.0
/*
 * sgio DEVICE in|out LENGTH FILE CDB-BYTE...
 *
 * Sends one command and prints its status, host status and residual, which
 * sg_raw keeps to itself. What is read goes to FILE whole, buffer and all.
 */
#include <err.h>
#include <fcntl.h>
#include <scsi/sg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	unsigned char cdb[32], sense[96];
	struct sg_io_hdr io = {
		.interface_id = 'S',
		.cmdp = cdb,
		.sbp = sense,
		.mx_sb_len = sizeof(sense),
		.timeout = 60000,
	};
	int device, file, out;

	if (argc < 6 || argc > 5 + (int)sizeof(cdb))
		errx(2, "usage: sgio DEVICE in|out LENGTH FILE CDB-BYTE...");
	for (int i = 5; i < argc; i++)
		cdb[io.cmd_len++] = strtol(argv[i], NULL, 16);
	out = !strcmp(argv[2], "out");
	io.dxfer_direction = out ? SG_DXFER_TO_DEV : SG_DXFER_FROM_DEV;
	io.dxfer_len = strtol(argv[3], NULL, 10);
	if (posix_memalign(&io.dxferp, 4096, io.dxfer_len))
		errx(1, "out of memory");
	memset(io.dxferp, 0, io.dxfer_len);

	device = open(argv[1], O_RDONLY | O_NONBLOCK);
	file = open(argv[4], out ? O_RDONLY : O_WRONLY | O_CREAT | O_TRUNC, 0644);
	if (device < 0 || file < 0)
		err(1, "open");
	if (out && read(file, io.dxferp, io.dxfer_len) != io.dxfer_len)
		errx(1, "%s is too short", argv[4]);
	if (ioctl(device, SG_IO, &io))
		err(1, "SG_IO");
	if (!out && write(file, io.dxferp, io.dxfer_len) != io.dxfer_len)
		err(1, "%s", argv[4]);
	printf("status=%d host=%d resid=%d\n", io.status, io.host_status, io.resid);
	return 0;
}
