in vec3 position;
in vec3 normal;
in vec4 tint;
#ifndef SHADOW
out SURFACE surface;
#endif

void main() {
    vec3 place = (position - stage_centre) * stage_scale;
    gl_ClipDistance[0] = dot(vec4(place, 1), plane);
#ifdef SHADOW
    gl_Position = vec4(project_from_sun(place), 1);
#else
    gl_Position = project(place);
    surface.place = place;
    surface.normal = normal;
    surface.corner = vec3(0);
    surface.color = mix(level_color, tint.rgb, tint.a);
#endif
}
