#include "handlers/files/store.h"

#include "base/text/text.h"
#include "handlers/files/bucket.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define DRAFT_SUFFIX ".part"
enum { MB = 1000 * 1000, ROOM_CHECKED_EVERY = MB, SMALL_FILE_BYTES_MAX = 4096 };
/* The database may be on the same disk, so this share of it stays free, up to so many bytes. */
static const int64_t RESERVE_SHARE = 10, RESERVE_BYTES_MAX = 5000LL * MB;

/* A bucket must be told a file's length first, so the file passes through the disk. */
static const char *folder_of_drafts(const struct file_settings *settings)
{
    return settings->store == STORE_FOLDER ? settings->place : either(getenv("TMPDIR"), "/var/tmp");
}

static bool fail(const struct file_settings *settings, const char *verb, struct buf *error)
{
    buf_printf(error, "cannot %s %s: %s", verb, folder_of_drafts(settings), strerrordesc_np(errno));
    return false;
}

static char *path_of(const struct file_settings *settings, const char *id, const char *suffix)
{
    return xasprintf("%s/%s%s", folder_of_drafts(settings), id, suffix);
}

bool draft_open(struct draft *draft, struct buf *error)
{
    const struct file_settings *settings = draft->settings;
    draft->path = path_of(settings, draft->id, DRAFT_SUFFIX);
    draft->is_open = true;
    unlink(draft->path);
    draft->fd = open(draft->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
    if (draft->fd < 0)
        return fail(settings, "write to", error);
    if (settings->store == STORE_BUCKET) {
        unlink(draft->path);
        free(draft->path);
        draft->path = NULL;
    }
    return draft_has_room(draft, 0, error);
}

bool draft_has_room(const struct draft *draft, int64_t more, struct buf *error)
{
    struct statvfs disk;
    if (fstatvfs(draft->fd, &disk) != 0)
        return fail(draft->settings, "measure", error);
    int64_t free_bytes = (int64_t)(disk.f_bavail * disk.f_frsize),
            share = (int64_t)(disk.f_blocks * disk.f_frsize) / RESERVE_SHARE,
            reserve = share < RESERVE_BYTES_MAX ? share : RESERVE_BYTES_MAX;
    if (free_bytes - more >= reserve)
        return true;
    buf_printf(error, "the disk of %s is nearly full: it would have less than %lld MB left",
               folder_of_drafts(draft->settings), (long long)(reserve / MB));
    return false;
}

bool draft_write(struct draft *draft, const char *bytes, size_t length, struct buf *error)
{
    int64_t end = draft->length + (int64_t)length;
    if (end / ROOM_CHECKED_EVERY > draft->length / ROOM_CHECKED_EVERY &&
        !draft_has_room(draft, (int64_t)length, error))
        return false;
    while (draft->length < end) {
        ssize_t written = write(draft->fd, bytes, (size_t)(end - draft->length));
        if (written < 0)
            return fail(draft->settings, "write to", error);
        bytes += written;
        draft->length += written;
    }
    return true;
}

/* A daemon that took over a lost lease may have begun its own draft under the same name. */
static bool has_its_name(const struct draft *draft)
{
    struct stat own, named;
    errno = ESTALE;
    return draft->path != NULL && fstat(draft->fd, &own) == 0 && stat(draft->path, &named) == 0 &&
           own.st_ino == named.st_ino;
}

static bool sync_folder(const char *folder)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool worked = fd >= 0 && fsync(fd) == 0;
    if (fd >= 0)
        close(fd);
    return worked;
}

bool draft_keep(struct draft *draft, const char *type, struct buf *error)
{
    const struct file_settings *settings = draft->settings;
    if (settings->store == STORE_BUCKET)
        return bucket_put(settings, draft->id, &(struct upload){draft->fd, draft->length, type},
                          draft->is_stopping, error);
    char *path = path_of(settings, draft->id, "");
    bool worked = (fsync(draft->fd) == 0 && has_its_name(draft) && rename(draft->path, path) == 0 &&
                   sync_folder(settings->place)) ||
                  fail(settings, "write to", error);
    free(path);
    return worked;
}

void draft_close(struct draft *draft)
{
    if (!draft->is_open)
        return;
    draft->is_open = false;
    if (has_its_name(draft))
        unlink(draft->path);
    if (draft->fd >= 0)
        close(draft->fd);
    free(draft->path);
}

static bool delete_from_folder(const struct file_settings *settings, const char *id,
                               const char *suffix)
{
    char *path = path_of(settings, id, suffix);
    bool worked = unlink(path) == 0 || errno == ENOENT;
    free(path);
    return worked;
}

bool store_delete(const struct file_settings *settings, const char *id,
                  const atomic_bool *is_stopping, struct buf *error)
{
    if (settings->store == STORE_BUCKET)
        return bucket_delete(settings, id, is_stopping, error);
    return (delete_from_folder(settings, id, DRAFT_SUFFIX) &&
            delete_from_folder(settings, id, "") && sync_folder(settings->place)) ||
           fail(settings, "delete from", error);
}

bool store_read(const struct file_settings *settings, const char *id, struct buf *content,
                struct buf *error)
{
    if (settings->store == STORE_BUCKET)
        return bucket_read(settings, id, content, error);
    char *path = path_of(settings, id, "");
    bool worked =
        buf_read_file(content, path, SMALL_FILE_BYTES_MAX) || fail(settings, "read from", error);
    free(path);
    return worked;
}

int store_open(const struct file_settings *settings, const char *id)
{
    char *path = path_of(settings, id, "");
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    free(path);
    return fd;
}
