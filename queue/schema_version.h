/* The number of the last migration. A daemon passes it with each call that starts some work, so
 * that one which an upgrade has left behind is refused. See queue/version.sql. */
#pragma once

#define SCHEMA_VERSION "31"
