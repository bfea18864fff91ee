component:
  name: web
  files: [{ source: index.html, target: www/index.html }]
  extensions:
    my-plugin: { owner: the platform team, target: www/NOTICE }
expect:
  components: [{ name: web, files: [{ target: www/index.html }, { target: www/NOTICE }] }]
  files: { www/NOTICE: "web is maintained by the platform team\n" }
