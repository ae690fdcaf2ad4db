/* Reads the plain tables that lua/floquet/scene.lua makes. */
#ifndef FQ_BIND_SCENE_H
#define FQ_BIND_SCENE_H

#include "bind/bind.h"
#include "medium/query.h"

/* Pushes one value, which owns the scene's memory and must stay where it is on the stack while the scene is
 * used. */
fq_scene *fq_push_scene(lua_State *L, int index);

/* Raises the error of the user's function that failed, if one did, or else `error`. */
_Noreturn void fq_raise_scene_error(lua_State *L, const fq_scene *scene, const fq_error *error);

fq_raster fq_check_raster(lua_State *L, int index);

#endif
