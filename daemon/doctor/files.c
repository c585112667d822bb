#include "daemon/settings/files.h"
#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "daemon/doctor/doctor.h"
#include "handlers/files/store.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define CONTENT "creditd doctor wrote this, and meant to delete it.\n"

static bool write_read_and_delete(const struct file_settings *files, const char *id,
                                  struct buf *error)
{
    struct draft draft = {.settings = files, .id = id};
    struct buf content = {0};
    bool is_written = draft_open(&draft, error) &&
                      draft_write(&draft, CONTENT, strlen(CONTENT), error) &&
                      draft_keep(&draft, "text/plain", error);
    draft_close(&draft);
    if (is_written && store_read(files, id, &content, error) && !text_is(content.data, CONTENT))
        buf_add_text(error, "what was read is not what was written");
    buf_free(&content);
    buf_add(error, "; ", is_written && error->length > 0 ? 2 : 0);
    bool has_read = error->length == 0;
    return is_written && store_delete(files, id, NULL, error) && has_read;
}

static bool runs_tasks(const struct service_settings *settings)
{
    for (size_t i = 0; providers[i] != NULL; i++)
        if (providers[i]->tasks != NULL &&
            (settings->providers[i].api_key != NULL || settings->providers[i].secrets != NULL))
            return true;
    return false;
}

static void try_store(struct findings *f, const struct file_settings *files)
{
    struct buf id = {0}, error = {0};
    buf_add_text(&id, "doctor-");
    random_hex(&id, 8);
    if (write_read_and_delete(files, id.data, &error)) {
        found(f, FOUND_OK, "A file was written, read and deleted in %s", files->place);
    } else {
        buf_truncate(&error, error.length - (text_ends(error.data, "; ") ? 2 : 0));
        found(f, FOUND_FAULT, "Files cannot be kept: %s", buf_text(&error));
        mend_by(f, "%s",
                files->store == STORE_FOLDER
                    ? "Give the daemon's user a folder with room, and name it in CREDITD_FILES_URL"
                    : "Check CREDITD_FILES_URL and the CREDITD_S3_ settings. The key must be "
                      "allowed to put, get and delete objects");
    }
    buf_free(&id);
    buf_free(&error);
}

void examine_files(struct findings *f, const struct service_settings *settings,
                   const json_t *catalog)
{
    const struct file_settings *files = &settings->files;
    /* A folder that we made would be ours, and the daemon may run as another user. */
    if (files->store == STORE_FOLDER && access(files->place, F_OK) != 0 && errno == ENOENT) {
        found(f, FOUND_WARNING, "The folder %s is not there", files->place);
        mend_by(f, "Start the daemon, which makes it if it may, or make it for the daemon's user");
    } else if (files->store != STORE_OFF) {
        try_store(f, files);
    } else if (files_are_overlooked(files, catalog)) {
        found(f, FOUND_WARNING, FILES_NOT_COPIED);
        mend_by(f, FILES_CHOICE);
    } else if (runs_tasks(settings)) {
        found(f, FOUND_NOTE, FILES_NOT_COPIED);
        mend_by(f, "Set CREDITD_FILES_URL to a folder or a bucket");
    }
}
