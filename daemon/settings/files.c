#include "daemon/settings/files.h"

#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "base/text/text.h"

#include <string.h>

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
enum { RETENTION_S = 30 * 86400 };

static bool has_only(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

static void read_retention(struct file_settings *files, struct sources *sources)
{
    const char *retention = sources_get(sources, "FILES_RETENTION");
    files->retention_s = text_is(retention, "forever") ? 0 : RETENTION_S;
    if (retention == NULL || files->retention_s == 0)
        return;
    if (!duration_parse(retention, &files->retention_s))
        sources_fault(sources, "FILES_RETENTION",
                      "must be forever, or a number and s, h, d or w, as in 30d");
    else if (text_ends(retention, "m"))
        sources_fault(sources, "FILES_RETENTION",
                      "could be minutes or months; write it in s, h or d, as in 30d");
}

/* Adds the endpoint as its requests will name it, which is what they are signed for. */
static void add_endpoint(struct buf *out, const char *endpoint, struct sources *sources)
{
    CURLU *url = must(curl_url());
    char *plain = NULL;
    if (strpbrk(endpoint, "@?#") == NULL &&
        curl_url_set(url, CURLUPART_URL, endpoint, 0) == CURLUE_OK)
        curl_url_get(url, CURLUPART_URL, &plain, CURLU_NO_DEFAULT_PORT);
    if (plain != NULL)
        buf_add_text(out, url_without_last_slash(plain));
    else
        sources_fault(sources, "S3_ENDPOINT", "must be an address with no login and no query");
    curl_free(plain);
    curl_url_cleanup(url);
}

/* Amazon has the bucket in the host's name, unless a dot there would spoil its certificate. */
static void read_bucket(struct file_settings *files, struct sources *sources, const char *path,
                        const char *endpoint)
{
    int length = (int)strcspn(path, "/");
    struct buf place = {0};
    if (length == 0 || !has_only(path, LETTERS_AND_DIGITS "-_./") || strstr(path, "//") != NULL ||
        strstr(path, "/.") != NULL)
        sources_fault(sources, "FILES_URL",
                      "must be s3://BUCKET or s3://BUCKET/PREFIX, in letters, digits and -_./");
    if (files->access_key == NULL || files->secret_key == NULL)
        sources_fault(
            sources, "FILES_URL",
            "names a bucket, which needs CREDITD_S3_ACCESS_KEY and CREDITD_S3_SECRET_KEY");
    if (files->region == NULL && endpoint == NULL)
        sources_fault(
            sources, "FILES_URL",
            "names a bucket; set CREDITD_S3_REGION, or if it is not Amazon's, CREDITD_S3_ENDPOINT");
    files->region = either(files->region, "us-east-1");
    if (!has_only(files->region, LETTERS_AND_DIGITS "-_"))
        sources_fault(sources, "S3_REGION", "must be a region's name, as in eu-west-1");

    if (endpoint != NULL) {
        add_endpoint(&place, endpoint, sources);
        buf_printf(&place, "/%s/", path);
    } else if (memchr(path, '.', (size_t)length) != NULL) {
        buf_printf(&place, "https://s3.%s.amazonaws.com/%s/", files->region, path);
    } else {
        buf_printf(&place, "https://%.*s.s3.%s.amazonaws.com%s/", length, path, files->region,
                   path + length);
    }
    files->place = sources_keep(sources, buf_take(&place));
}

void files_read(struct file_settings *files, struct sources *sources, const char *usual_folder)
{
    char *url = sources_get(sources, "FILES_URL");
    const char *endpoint = sources_get_url(sources, "S3_ENDPOINT");
    files->region = sources_get(sources, "S3_REGION");
    files->access_key = sources_get(sources, "S3_ACCESS_KEY");
    files->secret_key = sources_get(sources, "S3_SECRET_KEY");
    read_retention(files, sources);
    if (text_starts(url, "s3://")) {
        files->store = STORE_BUCKET;
        read_bucket(files, sources, url_without_last_slash(url + strlen("s3://")), endpoint);
    } else if (text_starts(url, "file:///") && !has_only(url + strlen("file:"), "/")) {
        files->store = STORE_FOLDER;
        files->place = url_without_last_slash(url + strlen("file://"));
    } else if (url == NULL && usual_folder != NULL) {
        files->store = STORE_FOLDER;
        files->place = usual_folder;
    } else if (url == NULL) {
        files->is_unchosen = true;
    } else if (!text_among_any_case(url, TEXTS("off"))) {
        sources_fault(
            sources, "FILES_URL",
            "must be a folder, as in file:///var/lib/files, or s3://BUCKET/PREFIX, or off");
    }
}

bool files_are_overlooked(const struct file_settings *files, const json_t *catalog)
{
    const char *name;
    json_t *operation;
    json_object_foreach(json_at(catalog, "operations"), name, operation)
        if (json_text_at(operation, "provider") != NULL)
            return files->is_unchosen;
    return false;
}
