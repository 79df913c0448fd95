//! Perl's ZOOM binding, on which Koha's and Evergreen's clients are built.

use std::process::Command;

use crate::support::*;

const SCRIPT: &str = r#"
    use strict; use ZOOM;
    my $connection = ZOOM::Connection->new($ARGV[0], 0, preferredRecordSyntax => 'usmarc');
    my $ids = sub { my $set = shift; join ' ', map { $set->record($_)->render() =~ /^001 (\S+)/m } 0 .. $set->size() - 1 };
    my $set = $connection->search_pqf('@attr 1=4 volume');
    print $set->size(), "\n";
    $set->sort('yaz', '1=31 <i');
    print $ids->($set), "\n";
    my $query = ZOOM::Query::CQL->new('title = volume');
    $query->sortby('title <i');
    print $ids->($connection->search($query)), "\n";
    $connection->option(number => 3);
    my $terms = $connection->scan_pqf('@attr 1=4 of');
    print join(' ', map { $terms->term($_) } 0 .. $terms->size() - 1), "\n";
"#;

#[test]
#[ignore = "needs zebra and Perl ZOOM"]
fn perl_zoom_searches_sorts_and_scans() {
    let books = distinct_books("b", 5);
    let zebras = [Zebra::full(&books[..3]), Zebra::full(&books[2..])];
    let broker = Broker::start(&union_of(&[("a", zebras[0].url()), ("b", zebras[1].url())]));
    let printed = run(Command::new("perl").args(["-e", SCRIPT, &broker.target("union")])).success();
    assert_eq!(printed, "5\nb4 b3 b2 b1 b0\nb0 b1 b2 b3 b4\nof 6 volume 6 w0 1\n");
}
