//! `squash mount`.

use std::fs::{self, File};
use std::process::{Child, Stdio};
use std::time::Duration;

use rustix::fs::{SeekFrom, seek};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json as value};

use crate::nightly::archive;
use crate::sandbox::{NOBODY, Sandbox, frames, is_root, json, noise};

/// A running `squash mount` on `mnt`.
struct Mount<'a> {
    sandbox: &'a Sandbox,
    process: Child,
}

impl Sandbox {
    #[track_caller]
    fn mount(&self, arguments: &str) -> Mount<'_> {
        let script = format!("mkdir -p mnt; umask 022; exec squash mount --json {arguments} mnt >report 2>log");
        let process = self.command("bash").args(["-c", &script]).stdout(Stdio::null()).spawn().unwrap();
        let mut mount = Mount { sandbox: self, process };
        while self.mount_options().is_none() {
            assert!(mount.process.try_wait().unwrap().is_none(), "{}", String::from_utf8_lossy(&self.read("log")));
            std::thread::sleep(Duration::from_millis(5));
        }
        mount
    }

    fn mount_options(&self) -> Option<String> {
        let mountpoint = self.path("").canonicalize().unwrap().join("mnt");
        let table = fs::read_to_string("/proc/self/mounts").unwrap();
        let mut rows = table.lines().map(|line| line.split(' ').collect::<Vec<_>>());
        rows.find(|row| mountpoint.as_os_str() == row[1]).map(|row| row[3].to_owned())
    }
}

impl Mount<'_> {
    /// Unmounts, checks that the program then exits 0, and returns its report.
    #[track_caller]
    fn unmount(self) -> Value {
        self.sandbox.ok("fusermount3 -u mnt");
        self.wait()
    }

    #[track_caller]
    fn wait(mut self) -> Value {
        assert_eq!(self.process.wait().unwrap().code(), Some(0));
        assert_eq!(self.sandbox.mount_options(), None);
        json(&self.sandbox.ok("cat report"))
    }
}

/// A test that fails must leave no mount behind.
impl Drop for Mount<'_> {
    fn drop(&mut self) {
        if matches!(self.process.try_wait(), Ok(None)) {
            _ = kill_process(Pid::from_child(&self.process), Signal::TERM);
            _ = self.process.wait();
        }
    }
}

fn messages(report: &Value) -> String {
    report["warnings"].as_array().unwrap().iter().map(|warning| format!("{}\n", warning["message"])).collect()
}

#[test]
fn what_cannot_be_shown_is_refused_before_anything_is_mounted() {
    let sandbox = Sandbox::new().with_days(2, "-1 --base b");
    sandbox.ok(&format!(
        "mkdir mnt secret cut; cp {} apart.sq; squash c -o a.tar www; squash keygen -o key >pub; squash keygen -o other >/dev/null
         squash c -1 --recipients-file pub -o secret/a.sq www; head -c 9000 {1} >cut/short.sq",
        archive(2),
        archive(1),
    ));
    for (arguments, code, words) in [
        ("apart.sq mnt", 1, "its base www-001.sq is missing"),
        ("secret/a.sq mnt", 1, "is encrypted"),
        ("-i other secret mnt", 1, "wrong key"),
        ("a.tar mnt", 1, "squash repack"),
        ("cut/short.sq mnt", 4, "--salvage"),
        ("--base cut apart.sq mnt", 4, "its base cut/short.sq is damaged"),
        ("pub mnt", 4, "not an archive"),
        ("absent.sq mnt", 1, "No such file"),
        ("b absent", 1, "a directory that exists"),
        ("mnt apart.sq", 1, "the archive comes first"),
        ("b b", 1, "would hide the archives"),
    ] {
        sandbox.exits(code, &format!("timeout 20 squash mount {arguments}"), &[words]);
    }
}

#[test]
#[ignore = "needs FUSE and fusermount3"]
fn a_mount_shows_what_x_restores_and_cannot_be_written() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok(
        r"cd dir; ln prose.txt twin; mkfifo fifo; echo odd >$'caf\xe9\n'; chmod 4750 twin; touch -d '1960-01-01 01:02:03.4' twin
          echo data | dd of=sparse bs=1M seek=2 status=none; truncate -s 5M sparse; mkdir many; touch many/{1..500}",
    );
    if is_root() {
        sandbox.ok("mknod dir/device c 300 70000; chown 1234:5678 dir/sub");
    }
    sandbox.set_attribute("dir/twin", "user.note", b"kept");
    sandbox.ok("squash c -1 dir; squash x -C out dir.sq");
    let mount = sandbox.mount("dir.sq");
    assert!(sandbox.mount_options().unwrap().starts_with("ro,nosuid,nodev"));
    sandbox.assert_same("out/dir", "mnt/dir");
    assert_eq!(sandbox.attribute("mnt/dir/prose.txt", "user.note"), b"kept");
    sandbox.ok("test mnt/dir/twin -ef mnt/dir/prose.txt; cp -a mnt/dir copy");
    assert_eq!(sandbox.attribute("copy/twin", "user.note"), b"kept");
    sandbox.exits(1, "touch mnt/dir/new", &["Read-only"]);

    let holes_of = |path: &str| {
        let file = File::open(sandbox.path(path)).unwrap();
        [SeekFrom::Hole(0), SeekFrom::Data(0), SeekFrom::Hole(2 << 20), SeekFrom::Data(3 << 20)]
            .map(|to| seek(&file, to))
    };
    assert_eq!(holes_of("mnt/dir/sparse"), holes_of("out/dir/sparse"));
    let report = mount.unmount();
    assert_eq!(value!([report["verb"], report["mountpoint"], report["warning_count"]]), value!(["mount", "mnt", 0]));
    assert_eq!(report["entries"], json(&sandbox.ok("squash l --json dir.sq"))["entries"]);
}

#[test]
#[ignore = "needs FUSE and fusermount3"]
fn a_directory_shows_each_day_through_encryption_and_pruning() {
    let sandbox = Sandbox::new();
    sandbox.ok("squash keygen -o key >pub");
    let options = "-1 -i key --recipients-file pub --base b";
    let sandbox = sandbox.with_days(4, options);
    sandbox.write("b/junk.sq", "no archive").write("b/notes.txt", "");
    let mount = sandbox.mount("-i key b");
    assert_eq!(sandbox.names("mnt"), ["junk", "www-001", "www-002", "www-003", "www-004"]);
    sandbox.exits(2, "ls -l mnt >/dev/null; ls mnt/junk", &["Input/output error"]);
    sandbox.assert_same("copies/1", "mnt/www-001/www");

    sandbox.ok("rm b/junk.sq; squash prune -i key --keep-last 2 b/*.sq");
    sandbox.write("www/daily", "new").back_up(5, options);
    assert_eq!(sandbox.names("mnt"), ["www-003", "www-004", "www-005"]);
    for day in 3..=5 {
        sandbox.assert_same(&format!("copies/{day}"), &format!("mnt/www-00{day}/www"));
    }
    let report = mount.unmount();
    assert_eq!(messages(&report), "\"not an archive\"\n");
    assert_eq!(report["archives"].as_array().unwrap().len(), 4);
}

#[test]
#[ignore = "needs FUSE and fusermount3"]
fn entries_that_have_left_memory_come_back_for_an_open_file() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("mkdir b www; touch www/{}{{1..3000}}", "n".repeat(240)));
    // Each has about 1 MB of entries, and 4 MB are for all of them.
    sandbox.ok("for day in 1 2 3 4 5 6; do echo $day >www/day; squash c -1 -o b/$day.sq www; done");
    let mount = sandbox.mount("--memory 8M b");
    let days = sandbox
        .ok("exec 3<mnt/1/www/day 4<mnt/2/www/day; cat mnt/[3-6]/www/day - <&3; : >b/2.sq; ! cat <&4 2>/dev/null");
    assert_eq!(days, "3\n4\n5\n6\n1\n");
    assert_eq!(mount.unmount()["warning_count"], 1);
}

#[test]
#[ignore = "needs FUSE and fusermount3"]
fn damage_fails_only_the_reads_that_touch_it_and_salvage_goes_further() {
    const DATA: u8 = 2;
    let sandbox = Sandbox::new();
    for (seed, name) in [(1, "dir/a"), (2, "dir/b"), (3, "dir/c")] {
        sandbox.write(name, noise(seed, 1 << 20));
    }
    sandbox.ok("squash c -1 --recovery 50% dir; squash c -1 -o plain.sq dir; head -c 2200000 plain.sq >short.sq");
    let blocks: Vec<_> = frames(&sandbox.read("dir.sq")).into_iter().filter(|&(_, kind)| kind == DATA).collect();
    sandbox.damage("dir.sq", blocks.last().unwrap().0 + 1000);

    let mount = sandbox.mount("dir.sq");
    sandbox.exits(1, "cat mnt/dir/c >/dev/null", &["Input/output error"]);
    sandbox.ok("cmp dir/a mnt/dir/a");
    let report = mount.unmount();
    assert!(messages(&report).starts_with("\"damaged at byte") && report["warning_count"] == 1, "{report}");

    let mount = sandbox.mount("--salvage dir.sq");
    sandbox.assert_same("dir", "mnt/dir");
    mount.unmount();

    let mount = sandbox.mount("--salvage short.sq");
    sandbox.ok("cmp dir/a mnt/dir/a");
    sandbox.exits(1, "cp mnt/dir/c copy", &["Input/output error"]);
    assert!(messages(&mount.unmount()).contains("cut short"));
}

#[test]
#[ignore = "needs FUSE and fusermount3"]
fn a_signal_unmounts_even_while_a_file_is_open() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo hello | squash c >greeting.sq");
    let mount = sandbox.mount("greeting.sq");
    assert_eq!(sandbox.read("mnt/greeting"), b"hello\n");
    let _open = File::open(sandbox.path("mnt/greeting")).unwrap();
    kill_process(Pid::from_child(&mount.process), Signal::TERM).unwrap();
    mount.wait();
}

#[test]
#[ignore = "needs FUSE, fusermount3, unshare and setpriv"]
fn an_ordinary_user_mounts_through_fusermount_or_is_told_what_is_missing() {
    // Without root's rights, every other test here is this one.
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok(&format!(
        "chmod 4755 dir/prose.txt; squash c -1 dir; mkdir mnt dev; cp \"$(type -P squash)\" .; chmod 755 .. squash; chown {NOBODY} . mnt"
    ));
    // The machine's device may be for root alone, so a private one stands in for it, in a mount namespace.
    let as_nobody = |device_mode: &str, preparation: &str, script: &str| {
        sandbox.write("script", script);
        format!(
            "unshare -m sh -ec 'mount -t tmpfs none dev; mknod -m {device_mode} dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
             {preparation}
             setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups bash -e script'"
        )
    };
    let session = "./squash x -C out dir.sq; ./squash mount dir.sq mnt & mount=$!; trap 'kill $mount' ERR
        until test -e mnt/dir; do kill -0 $mount; sleep 0.01; done
        list() { (cd $1; find dir -printf '%p %m %U %G %T@\\n' | sort); }
        diff -r out mnt; diff <(list out) <(list mnt); kill $mount; wait $mount; test ! -e mnt/dir";
    sandbox.ok(&as_nobody("666", "", session));
    let attempt = "./squash mount dir.sq mnt";
    sandbox.exits(1, &as_nobody("600", "", attempt), &["/dev/fuse", "Permission denied"]);
    let hide_program = "mount --bind /dev/null $(realpath $(command -v fusermount3))";
    sandbox.exits(1, &as_nobody("666", hide_program, attempt), &["fusermount3 is missing", "fuse3"]);
}
