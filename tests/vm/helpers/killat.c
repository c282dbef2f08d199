// SPDX-License-Identifier: GPL-2.0
/*
 * killat STEP SIGNAL COMMAND...
 *	Runs the command, and sends it the signal just before its STEP-th system call that changes
 *	a file or a folder. Exits with 100 if it has sent the signal, and else as the command does.
 *	STEP_PAUSE_MS in the environment delays each of those calls, as a busy machine might.
 */
#include <err.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define SIGNALLED	100

#define LOAD(member)	BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, member))
#define RETURN(action)	BPF_STMT(BPF_RET | BPF_K, action)
#define STOP_AT(call)	BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), RETURN(SECCOMP_RET_TRACE)

static struct sock_filter filter[] = {
	LOAD(nr),
#ifdef SYS_mkdir
	STOP_AT(SYS_mkdir), STOP_AT(SYS_rmdir), STOP_AT(SYS_unlink), STOP_AT(SYS_symlink),
	STOP_AT(SYS_rename),
#endif
	STOP_AT(SYS_mkdirat), STOP_AT(SYS_unlinkat), STOP_AT(SYS_symlinkat), STOP_AT(SYS_renameat),
	STOP_AT(SYS_ftruncate),
	/* A write counts unless it is a message. */
	BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 0, 3),
	LOAD(args[0]),
	BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, STDERR_FILENO, 0, 1),
	RETURN(SECCOMP_RET_TRACE),
	RETURN(SECCOMP_RET_ALLOW),
};

static _Noreturn void run(char **command)
{
	struct sock_fprog program = { sizeof(filter) / sizeof(*filter), filter };

	if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) || raise(SIGSTOP) ||
	    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
		err(2, "cannot trace");
	execvp(command[0], command);
	err(2, "%s", command[0]);
}

int main(int argc, char **argv)
{
	long left = argc > 3 ? strtol(argv[1], NULL, 10) : 0, pass = 0;
	long pause_ms = strtol(getenv("STEP_PAUSE_MS") ?: "0", NULL, 10);
	pid_t child;
	int status;

	if (left < 1)
		errx(2, "usage: killat STEP SIGNAL COMMAND...");
	child = fork();
	if (!child)
		run(argv + 3);
	if (child < 0 || waitpid(child, &status, 0) < 0 ||
	    ptrace(PTRACE_SETOPTIONS, child, NULL,
		   PTRACE_O_TRACESECCOMP | PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL))
		err(2, "cannot trace");

	for (;;) {
		ptrace(PTRACE_CONT, child, NULL, pass);
		if (waitpid(child, &status, 0) < 0)
			err(2, "cannot wait");
		if (!WIFSTOPPED(status))
			break;
		pass = status >> 16 ? 0 : WSTOPSIG(status);
		if (status >> 16 != PTRACE_EVENT_SECCOMP)
			continue;
		usleep(pause_ms * 1000);
		if (!--left)
			kill(child, (int)strtol(argv[2], NULL, 10));
	}
	if (left <= 0)
		return SIGNALLED;
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
