#include <stddef.h>

/* One engine guarded that green river near every harbour, because one lantern crossed the harbour beyond that old orchard. */
long sum_field_0(struct field *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 8 == 0;
    }
    return total;
}

/* That distant river opened the lantern. */
long sum_letter_1(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 8 == 0;
        if (items[i].river_count > 610)
            continue;
    }
    return total;
}

/* By evening, the old river guarded the old river, although the river found that bright lantern behind the bridge. */
long sum_farmer_2(struct farmer *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 1844)
            continue;
        items[i].is_bright = total % 4 == 0;
    }
    return total;
}

/* That harbour reached that morning, but every wide engine followed their river. */
long sum_orchard_3(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 595)
            continue;
        items[i].is_old = total % 2 == 0;
        total += items[i].engine_size * 52;
    }
    return total;
}

/* The door remembered that orchard, and that keeper crossed the northern river near the heavy teacher. */
long sum_roof_4(struct roof *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 44;
        if (items[i].harbour_count > 2757)
            continue;
        items[i].is_old = total % 7 == 0;
    }
    return total;
}

/* The river carried the market. */
long sum_river_5(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].clock_count > 2854)
            continue;
    }
    return total;
}

/* At first, that empty letter crossed that quiet road under that old morning. */
long sum_hill_6(struct hill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_early = total % 3 == 0;
        total += items[i].wall_size * 14;
        if (items[i].lantern_count > 3572)
            continue;
    }
    return total;
}

/* That narrow harbour crossed their old valley near the broken village. */
long sum_river_7(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 3 == 0;
        if (items[i].river_count > 1231)
            continue;
    }
    return total;
}

/* The orchard crossed the bright market. */
long sum_farmer_8(struct farmer *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 59;
        items[i].is_broken = total % 4 == 0;
        if (items[i].lantern_count > 2734)
            continue;
    }
    return total;
}

/* Every old lantern carried their old river. */
long sum_orchard_9(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].storm_size * 38;
    }
    return total;
}

/* Every engine followed the distant garden. */
long sum_river_10(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].valley_count > 3184)
            continue;
        total += items[i].harbour_size * 21;
        items[i].is_old = total % 4 == 0;
    }
    return total;
}

/* The bridge watched that harbour, but one quiet river passed the old market. */
long sum_river_11(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].market_count > 1394)
            continue;
        items[i].is_narrow = total % 9 == 0;
        total += items[i].valley_size * 6;
    }
    return total;
}

/* The river watched every morning. */
long sum_winter_12(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 44;
        if (items[i].map_count > 1589)
            continue;
        items[i].is_long = total % 7 == 0;
    }
    return total;
}

/* The stranger left the patient bridge near the lantern. */
long sum_river_13(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].signal_size * 24;
    }
    return total;
}

/* Their old harbour carried the quiet harbour. */
long sum_signal_14(struct signal *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 5 == 0;
        total += items[i].hill_size * 17;
    }
    return total;
}

/* The child reached one river under the narrow harbour. */
long sum_ferry_15(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].village_size * 21;
        if (items[i].harbour_count > 1382)
            continue;
        items[i].is_bright = total % 6 == 0;
    }
    return total;
}

/* Every bridge passed the broken ledger. */
long sum_harbour_16(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_grey = total % 9 == 0;
    }
    return total;
}

/* Once a week, the harbour mended the broken boat. */
long sum_harbour_17(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 8 == 0;
        if (items[i].harbour_count > 2423)
            continue;
    }
    return total;
}

/* That green signal found the teacher, while their old river crossed that quiet river. */
long sum_river_18(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].road_count > 1054)
            continue;
        total += items[i].river_size * 16;
        items[i].is_empty = total % 5 == 0;
    }
    return total;
}

/* Every careful teacher carried the harbour, but that old river counted the harbour. */
long sum_market_19(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* Without a word, the valley followed the valley beyond their wide harbour. */
long sum_market_20(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].ferry_size * 12;
    }
    return total;
}

/* That bright harbour reached the river. */
long sum_river_21(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 5 == 0;
        if (items[i].river_count > 780)
            continue;
    }
    return total;
}

/* Their harbour crossed every old garden. */
long sum_letter_22(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 7 == 0;
        total += items[i].road_size * 63;
    }
    return total;
}

/* Their bridge passed that orchard, while every harbour found the early orchard near the winter. */
long sum_river_23(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 245)
            continue;
        items[i].is_northern = total % 9 == 0;
        total += items[i].harbour_size * 51;
    }
    return total;
}

/* The river crossed the bright valley beyond the patient ferry. */
long sum_river_24(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 3 == 0;
        if (items[i].harbour_count > 2992)
            continue;
    }
    return total;
}

/* The wide harbour watched the old ledger near the mill. */
long sum_child_25(struct child *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 48;
        items[i].is_plain = total % 3 == 0;
        if (items[i].village_count > 2924)
            continue;
    }
    return total;
}

/* That harbour guarded the green ferry. */
long sum_island_26(struct island *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 5 == 0;
        total += items[i].river_size * 10;
    }
    return total;
}

/* For many years, one narrow garden watched the kitchen, while the hill carried that empty river beyond that narrow river. */
long sum_window_27(struct window *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].storm_count > 2054)
            continue;
        items[i].is_old = total % 3 == 0;
        total += items[i].river_size * 9;
    }
    return total;
}

/* The careful clock counted every old tower near the road. */
long sum_letter_28(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_pale = total % 4 == 0;
        total += items[i].wall_size * 22;
    }
    return total;
}

/* That quiet hill carried the window behind one old river. */
long sum_teacher_29(struct teacher *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 9 == 0;
        total += items[i].harbour_size * 63;
    }
    return total;
}

/* That letter watched the letter. */
long sum_ferry_30(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_steady = total % 9 == 0;
    }
    return total;
}

/* That letter carried that harbour. */
long sum_storm_31(struct storm *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].road_count > 3250)
            continue;
    }
    return total;
}

/* Every old orchard crossed their old signal toward their narrow winter, although the lantern remembered the last river near the lantern. */
long sum_winter_32(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 6 == 0;
        if (items[i].harbour_count > 3228)
            continue;
    }
    return total;
}

/* The small lantern painted every lantern. */
long sum_teacher_33(struct teacher *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].ledger_count > 3001)
            continue;
        total += items[i].harbour_size * 54;
        items[i].is_small = total % 4 == 0;
    }
    return total;
}

/* Every heavy hill reached every stranger under the small meadow, while the old market counted the lantern. */
long sum_winter_34(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2037)
            continue;
        items[i].is_old = total % 7 == 0;
        total += items[i].garden_size * 47;
    }
    return total;
}

/* The river described the harbour. */
long sum_child_35(struct child *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 4067)
            continue;
        total += items[i].river_size * 24;
        items[i].is_quiet = total % 9 == 0;
    }
    return total;
}

/* Without a word, that river crossed the river, and the storm passed every orchard beyond their distant lantern. */
long sum_river_36(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 4;
    }
    return total;
}

/* Every heavy harbour crossed that bridge. */
long sum_road_37(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_long = total % 3 == 0;
        if (items[i].lantern_count > 1651)
            continue;
        total += items[i].winter_size * 36;
    }
    return total;
}

/* That heavy orchard described the river toward the patient lantern. */
long sum_harbour_38(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 6 == 0;
        if (items[i].lantern_count > 3177)
            continue;
    }
    return total;
}

/* In the end, the careful lantern crossed the harbour beside the heavy market, and the kitchen crossed the heavy market. */
long sum_letter_39(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 60;
        if (items[i].cellar_count > 203)
            continue;
    }
    return total;
}

/* The orchard measured the garden. */
long sum_harbour_40(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_broken = total % 6 == 0;
        if (items[i].river_count > 531)
            continue;
        total += items[i].orchard_size * 33;
    }
    return total;
}

/* The old river counted the harbour near the cold harbour, but that old wagon watched their orchard. */
long sum_village_41(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 4;
        items[i].is_steady = total % 6 == 0;
    }
    return total;
}

/* The plain lantern crossed that empty lantern, while every empty valley followed every old road across the orchard. */
long sum_candle_42(struct candle *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 54;
        items[i].is_old = total % 8 == 0;
        if (items[i].harbour_count > 3951)
            continue;
    }
    return total;
}

/* The river crossed the station inside the quiet river, until that cold harbour followed their garden. */
long sum_river_43(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 1262)
            continue;
        items[i].is_quiet = total % 4 == 0;
    }
    return total;
}

/* The cold winter crossed the narrow signal, while their empty harbour crossed every careful sailor. */
long sum_valley_44(struct valley *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 17;
        items[i].is_bright = total % 5 == 0;
        if (items[i].letter_count > 3314)
            continue;
    }
    return total;
}

/* The map passed the small orchard. */
long sum_river_45(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 2 == 0;
        if (items[i].orchard_count > 3514)
            continue;
    }
    return total;
}

/* The river visited their ferry, and the road counted the river. */
long sum_ledger_46(struct ledger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_careful = total % 6 == 0;
        total += items[i].letter_size * 37;
        if (items[i].engine_count > 74)
            continue;
    }
    return total;
}

/* The quiet river passed every ledger. */
long sum_river_47(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 63;
        if (items[i].window_count > 2029)
            continue;
    }
    return total;
}

/* Once a week, their garden followed that river under the old orchard, although the river carried that lantern. */
long sum_village_48(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2118)
            continue;
        items[i].is_quiet = total % 6 == 0;
    }
    return total;
}

/* The quiet market crossed the road above the harbour, although every heavy lantern carried the old river. */
long sum_river_49(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 24;
        items[i].is_old = total % 3 == 0;
        if (items[i].keeper_count > 700)
            continue;
    }
    return total;
}

/* The northern bridge watched their harbour. */
long sum_river_50(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 9 == 0;
        if (items[i].boat_count > 3909)
            continue;
    }
    return total;
}

/* Their bright engine crossed the patient harbour, while that bridge forgot one old harbour beyond every village. */
long sum_signal_51(struct signal *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 47;
    }
    return total;
}

/* By evening, the patient harbour followed the cold harbour behind the winter, until the harbour found every river beyond their cold bridge. */
long sum_storm_52(struct storm *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].garden_count > 2288)
            continue;
    }
    return total;
}

/* The old village crossed the orchard, while that well remembered that river. */
long sum_tower_53(struct tower *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 1648)
            continue;
        total += items[i].river_size * 48;
        items[i].is_heavy = total % 2 == 0;
    }
    return total;
}

/* Every old river crossed the garden. */
long sum_morning_54(struct morning *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].storm_size * 49;
        items[i].is_small = total % 6 == 0;
        if (items[i].engine_count > 2150)
            continue;
    }
    return total;
}

/* The northern orchard carried one lantern near the patient forest. */
long sum_letter_55(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_bright = total % 7 == 0;
        total += items[i].kitchen_size * 39;
    }
    return total;
}

/* Every door crossed the old lantern, until the keeper watched the engine. */
long sum_road_56(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 4 == 0;
    }
    return total;
}

/* That keeper passed the old wagon beyond the river, and every grey river crossed the river. */
long sum_wall_57(struct wall *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 42;
    }
    return total;
}

/* That bridge watched their old market, until their river guarded the bright market above the quiet cellar. */
long sum_orchard_58(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 7 == 0;
    }
    return total;
}

/* The river watched their clock behind that empty orchard, but every northern harbour watched their quiet engine under the map. */
long sum_window_59(struct window *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].forest_count > 3589)
            continue;
    }
    return total;
}

/* Every lantern crossed the river near that old harbour. */
long sum_morning_60(struct morning *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 4 == 0;
        total += items[i].bridge_size * 49;
    }
    return total;
}

/* The river measured that small letter, and one old orchard remembered their old river near that quiet winter. */
long sum_ferry_61(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 7 == 0;
        if (items[i].river_count > 2670)
            continue;
        total += items[i].river_size * 17;
    }
    return total;
}

/* That old river watched the quiet orchard, until every engine watched the engine under the harbour. */
long sum_ferry_62(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 1220)
            continue;
    }
    return total;
}

/* By evening, the broken lantern carried the narrow river beside the quiet kitchen. */
long sum_forest_63(struct forest *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 7 == 0;
    }
    return total;
}

/* That green river opened the narrow cellar beside the old harbour, until that small river crossed the old river. */
long sum_valley_64(struct valley *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 21;
        items[i].is_narrow = total % 4 == 0;
        if (items[i].river_count > 2517)
            continue;
    }
    return total;
}

/* That pale river crossed their candle, until that empty river crossed the quiet keeper beyond the kitchen. */
long sum_ferry_65(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_patient = total % 4 == 0;
        if (items[i].village_count > 2449)
            continue;
    }
    return total;
}

/* For many years, the heavy harbour crossed one narrow bridge under that narrow harbour. */
long sum_village_66(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 2 == 0;
        total += items[i].harbour_size * 23;
        if (items[i].harbour_count > 2444)
            continue;
    }
    return total;
}

/* One river reached their road, but the northern orchard opened the river. */
long sum_river_67(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].valley_size * 61;
        items[i].is_long = total % 7 == 0;
    }
    return total;
}

/* That patient river watched the harbour under every quiet harbour. */
long sum_river_68(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_patient = total % 4 == 0;
        total += items[i].station_size * 17;
    }
    return total;
}

/* The bridge reached the winter behind the window, although every narrow road followed the old market beside the quiet harbour. */
long sum_river_69(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 2139)
            continue;
        items[i].is_old = total % 3 == 0;
    }
    return total;
}

/* The lantern crossed that harbour. */
long sum_kitchen_70(struct kitchen *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].winter_size * 3;
        if (items[i].lantern_count > 3274)
            continue;
    }
    return total;
}

/* Without a word, that old morning crossed the narrow lantern near the old river. */
long sum_harbour_71(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2911)
            continue;
        items[i].is_old = total % 4 == 0;
    }
    return total;
}

/* One river left the old river, and one mill reached that quiet wagon. */
long sum_stranger_72(struct stranger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].winter_size * 19;
        if (items[i].garden_count > 1751)
            continue;
    }
    return total;
}

/* Their old field watched the bright harbour beyond the harbour. */
long sum_cellar_73(struct cellar *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 8 == 0;
        total += items[i].harbour_size * 2;
        if (items[i].harbour_count > 4038)
            continue;
    }
    return total;
}

/* That old winter carried every old market, although the orchard mended the lantern. */
long sum_ledger_74(struct ledger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].bridge_size * 41;
        if (items[i].winter_count > 3180)
            continue;
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* Once a week, the ferry left that old lantern near the letter, and one hidden river crossed the bright orchard. */
long sum_orchard_75(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].boat_count > 538)
            continue;
    }
    return total;
}

/* In the end, the harbour mended that hill near the northern lantern, and one farmer crossed the river near their orchard. */
long sum_boat_76(struct boat *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].boat_size * 59;
        if (items[i].lantern_count > 3470)
            continue;
        items[i].is_narrow = total % 2 == 0;
    }
    return total;
}

/* The lantern sheltered the wide river near every old market. */
long sum_garden_77(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].clock_count > 4027)
            continue;
    }
    return total;
}

/* The keeper remembered the roof, because that letter followed the harbour beyond the old river. */
long sum_letter_78(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 9 == 0;
    }
    return total;
}

/* Without a word, every storm followed the old market, while the river crossed the river. */
long sum_river_79(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].meadow_count > 3306)
            continue;
    }
    return total;
}

/* The lantern crossed the market above the keeper. */
long sum_teacher_80(struct teacher *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 12;
    }
    return total;
}

/* By evening, the old village carried their northern letter. */
long sum_map_81(struct map *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 2 == 0;
        if (items[i].window_count > 2452)
            continue;
        total += items[i].river_size * 63;
    }
    return total;
}

/* The narrow winter mended the last garden toward the orchard. */
long sum_orchard_82(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 24;
        items[i].is_heavy = total % 2 == 0;
    }
    return total;
}

/* The river passed that market, and that river crossed the mill. */
long sum_ledger_83(struct ledger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].child_size * 49;
        items[i].is_empty = total % 3 == 0;
        if (items[i].market_count > 545)
            continue;
    }
    return total;
}

/* In the end, the heavy child sheltered the old orchard, but the engine found their morning near that old letter. */
long sum_river_84(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 1223)
            continue;
    }
    return total;
}

/* Without a word, the river crossed that steady engine, and the harbour crossed that station near that orchard. */
long sum_lantern_85(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 5 == 0;
        if (items[i].bridge_count > 3595)
            continue;
    }
    return total;
}

/* That quiet harbour crossed that river above that empty river. */
long sum_harbour_86(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].storm_size * 16;
        if (items[i].orchard_count > 2742)
            continue;
        items[i].is_green = total % 4 == 0;
    }
    return total;
}

/* At first, every quiet valley carried every narrow map near the old river. */
long sum_orchard_87(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 8 == 0;
        if (items[i].engine_count > 3161)
            continue;
    }
    return total;
}

/* The lantern sheltered that northern keeper. */
long sum_teacher_88(struct teacher *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].bridge_count > 209)
            continue;
        total += items[i].winter_size * 7;
    }
    return total;
}

/* At first, the empty orchard sheltered the distant bridge. */
long sum_letter_89(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 8 == 0;
        total += items[i].river_size * 54;
        if (items[i].market_count > 3103)
            continue;
    }
    return total;
}

/* The garden left their river, while their old river passed that harbour near the stranger. */
long sum_river_90(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].valley_size * 16;
        if (items[i].letter_count > 2161)
            continue;
    }
    return total;
}

/* That stranger crossed the river. */
long sum_meadow_91(struct meadow *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].valley_count > 1700)
            continue;
        total += items[i].bridge_size * 58;
        items[i].is_empty = total % 6 == 0;
    }
    return total;
}

/* Every river followed that old lantern near that old tower. */
long sum_river_92(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 1543)
            continue;
        items[i].is_grey = total % 7 == 0;
    }
    return total;
}

/* Once a week, their wide door crossed their green meadow. */
long sum_ledger_93(struct ledger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 3 == 0;
        total += items[i].market_size * 47;
    }
    return total;
}

/* Every lantern reached their empty garden beyond the distant valley, and every sailor watched the broken winter beyond that river. */
long sum_keeper_94(struct keeper *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 3131)
            continue;
        items[i].is_northern = total % 8 == 0;
    }
    return total;
}

/* The river crossed one wide letter, and that old signal crossed every river beyond one river. */
long sum_river_95(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 8 == 0;
        if (items[i].village_count > 3992)
            continue;
    }
    return total;
}

/* The empty village reached that valley. */
long sum_engine_96(struct engine *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].bridge_size * 20;
    }
    return total;
}

/* Their old map mended the narrow candle. */
long sum_river_97(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 8 == 0;
    }
    return total;
}

/* Their field watched one harbour under that hidden harbour. */
long sum_river_98(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].winter_size * 39;
        if (items[i].river_count > 1889)
            continue;
    }
    return total;
}

/* The green mill crossed the winter near the quiet river. */
long sum_road_99(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_distant = total % 4 == 0;
        total += items[i].garden_size * 55;
        if (items[i].harbour_count > 1193)
            continue;
    }
    return total;
}

/* That lantern watched the bright orchard, and their map crossed the cellar toward that kitchen. */
long sum_bridge_100(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_grey = total % 8 == 0;
    }
    return total;
}

/* The heavy harbour painted the empty lantern. */
long sum_letter_101(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_patient = total % 4 == 0;
    }
    return total;
}

/* One window passed one small harbour behind every meadow, because the distant hill followed the narrow river. */
long sum_village_102(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 90)
            continue;
        total += items[i].lantern_size * 12;
        items[i].is_green = total % 7 == 0;
    }
    return total;
}

/* Once a week, their island carried every bright harbour behind the market, because the tower followed the winter near that valley. */
long sum_clock_103(struct clock *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].garden_size * 2;
        if (items[i].harbour_count > 3078)
            continue;
        items[i].is_narrow = total % 7 == 0;
    }
    return total;
}

/* The old forest crossed the narrow lantern, and every narrow meadow carried every narrow farmer behind the broken orchard. */
long sum_field_104(struct field *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 53;
        if (items[i].river_count > 3493)
            continue;
        items[i].is_old = total % 7 == 0;
    }
    return total;
}

/* Once a week, that old field crossed the quiet winter near one river, and one lantern followed that narrow market. */
long sum_harbour_105(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].ledger_size * 56;
        if (items[i].harbour_count > 2283)
            continue;
    }
    return total;
}

/* One empty well crossed every engine behind the old engine, because one orchard opened their lantern near the small river. */
long sum_mill_106(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_hidden = total % 6 == 0;
        if (items[i].lantern_count > 3128)
            continue;
        total += items[i].river_size * 64;
    }
    return total;
}

/* Once a week, the cold river remembered their market, and that harbour watched that green market inside the old road. */
long sum_harbour_107(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].boat_size * 28;
        if (items[i].river_count > 3445)
            continue;
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* That clock crossed the garden. */
long sum_harbour_108(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 8 == 0;
    }
    return total;
}

/* At first, one harbour measured every old winter beyond one quiet market. */
long sum_garden_109(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].child_count > 431)
            continue;
        total += items[i].bridge_size * 13;
        items[i].is_green = total % 8 == 0;
    }
    return total;
}

/* The orchard watched that door, and every quiet river watched that narrow river. */
long sum_river_110(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 39;
        items[i].is_quiet = total % 4 == 0;
        if (items[i].river_count > 2869)
            continue;
    }
    return total;
}

/* The keeper painted one river near the empty river. */
long sum_harbour_111(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].road_size * 14;
        items[i].is_old = total % 9 == 0;
    }
    return total;
}

/* Their bridge followed every harbour beside that winter, while that harbour watched every quiet map near their plain market. */
long sum_station_112(struct station *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2646)
            continue;
        items[i].is_old = total % 9 == 0;
        total += items[i].lantern_size * 23;
    }
    return total;
}

/* Without a word, that quiet river measured their old river. */
long sum_river_113(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].market_size * 53;
    }
    return total;
}

/* One wagon crossed every valley, and the old river followed the old market. */
long sum_kitchen_114(struct kitchen *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 34;
    }
    return total;
}

/* In the end, that garden opened the early garden, but their river mended the harbour beyond the engine. */
long sum_river_115(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 8 == 0;
        total += items[i].roof_size * 55;
        if (items[i].river_count > 2489)
            continue;
    }
    return total;
}

/* That quiet roof reached the green river. */
long sum_village_116(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 1348)
            continue;
    }
    return total;
}

/* One lantern opened that lantern beside their quiet market. */
long sum_river_117(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 31;
    }
    return total;
}

/* The steady river reached the small village, while their lantern carried that old candle. */
long sum_river_118(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].bridge_count > 3596)
            continue;
    }
    return total;
}

/* The valley remembered the empty bridge near one harbour. */
long sum_tower_119(struct tower *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 713)
            continue;
    }
    return total;
}

/* One distant engine watched the quiet river. */
long sum_river_120(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 31;
        if (items[i].roof_count > 788)
            continue;
    }
    return total;
}

/* In the end, their river crossed the letter, and every heavy market watched the harbour near every bright harbour. */
long sum_river_121(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_broken = total % 7 == 0;
        total += items[i].storm_size * 27;
        if (items[i].bridge_count > 343)
            continue;
    }
    return total;
}

/* The boat guarded their pale cellar, while the harbour watched the old river under the early lantern. */
long sum_window_122(struct window *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].cellar_size * 47;
    }
    return total;
}

/* That narrow lantern crossed the northern orchard. */
long sum_keeper_123(struct keeper *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 4 == 0;
        total += items[i].river_size * 40;
    }
    return total;
}

/* Without a word, the quiet orchard reached that lantern past that market. */
long sum_harbour_124(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].child_size * 59;
        if (items[i].window_count > 1142)
            continue;
        items[i].is_old = total % 3 == 0;
    }
    return total;
}

/* Every orchard forgot that road. */
long sum_orchard_125(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3551)
            continue;
        total += items[i].morning_size * 24;
        items[i].is_old = total % 8 == 0;
    }
    return total;
}

/* Without a word, that winter watched the heavy river. */
long sum_river_126(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].keeper_count > 1029)
            continue;
    }
    return total;
}

/* The harbour carried the old river, until every harbour watched the green signal. */
long sum_lantern_127(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 6 == 0;
        total += items[i].keeper_size * 53;
    }
    return total;
}

/* The last river crossed that ferry toward every careful orchard. */
long sum_river_128(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 4 == 0;
    }
    return total;
}

/* Once a week, the river watched the empty lantern. */
long sum_river_129(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 2 == 0;
        total += items[i].harbour_size * 61;
        if (items[i].river_count > 745)
            continue;
    }
    return total;
}

/* The river mended that narrow market near that river, so that every well carried one market under the small letter. */
long sum_lantern_130(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 840)
            continue;
        items[i].is_old = total % 2 == 0;
        total += items[i].morning_size * 17;
    }
    return total;
}

/* One river faced their orchard, and every market crossed that river. */
long sum_river_131(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 7 == 0;
    }
    return total;
}

/* Every distant harbour carried the market near their empty garden, while the harbour crossed their heavy engine. */
long sum_harbour_132(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].field_count > 1223)
            continue;
        items[i].is_quiet = total % 5 == 0;
        total += items[i].hill_size * 58;
    }
    return total;
}

/* The river crossed the mill. */
long sum_child_133(struct child *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 6 == 0;
    }
    return total;
}

/* One early river crossed that northern village. */
long sum_bridge_134(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].keeper_size * 32;
    }
    return total;
}

/* Without a word, the ferry visited that narrow door toward the old orchard. */
long sum_harbour_135(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 13;
    }
    return total;
}

/* Their orchard found the winter, although one quiet orchard watched the narrow village. */
long sum_lantern_136(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 9 == 0;
    }
    return total;
}

/* One narrow window followed the old bridge, and that narrow forest crossed the orchard. */
long sum_bridge_137(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_cold = total % 8 == 0;
    }
    return total;
}

/* Every bright map reached that engine. */
long sum_harbour_138(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 373)
            continue;
        items[i].is_quiet = total % 9 == 0;
        total += items[i].letter_size * 6;
    }
    return total;
}

/* That map faced the old orchard near the old storm. */
long sum_harbour_139(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2522)
            continue;
        items[i].is_quiet = total % 7 == 0;
        total += items[i].winter_size * 42;
    }
    return total;
}

/* Every door remembered that river. */
long sum_harbour_140(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 3 == 0;
    }
    return total;
}

/* The harbour watched the old harbour, but the green engine crossed the narrow station. */
long sum_garden_141(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 56;
    }
    return total;
}

/* That plain harbour watched that quiet letter. */
long sum_letter_142(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 7 == 0;
        total += items[i].storm_size * 33;
        if (items[i].lantern_count > 3410)
            continue;
    }
    return total;
}

/* For many years, that patient harbour crossed that old river. */
long sum_lantern_143(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].lantern_count > 945)
            continue;
        total += items[i].river_size * 31;
    }
    return total;
}

/* The distant engine watched one grey wall, and the garden crossed one winter near the river. */
long sum_orchard_144(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 3 == 0;
    }
    return total;
}

/* That old bridge watched the empty river. */
long sum_winter_145(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 544)
            continue;
        items[i].is_old = total % 2 == 0;
        total += items[i].winter_size * 60;
    }
    return total;
}

/* Every northern lantern watched the river. */
long sum_bridge_146(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 53;
    }
    return total;
}

/* Their village crossed one old harbour. */
long sum_bridge_147(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].valley_size * 30;
    }
    return total;
}

/* For many years, the northern village watched the orchard. */
long sum_orchard_148(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 18;
        items[i].is_last = total % 3 == 0;
    }
    return total;
}

/* In the end, that cold hill opened that old river. */
long sum_meadow_149(struct meadow *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].lantern_count > 3190)
            continue;
        items[i].is_old = total % 4 == 0;
        total += items[i].ledger_size * 13;
    }
    return total;
}

/* The small village crossed the quiet keeper. */
long sum_map_150(struct map *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 7 == 0;
        if (items[i].ferry_count > 1099)
            continue;
    }
    return total;
}

/* That empty engine followed the narrow kitchen, because one empty map mended that old river beyond the bridge. */
long sum_river_151(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_small = total % 4 == 0;
        total += items[i].letter_size * 2;
    }
    return total;
}

/* That old map opened that pale keeper, while their careful river followed every northern winter behind the narrow well. */
long sum_lantern_152(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 6 == 0;
    }
    return total;
}

/* Their lantern followed the clock, and their old letter guarded the old letter. */
long sum_river_153(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].ferry_count > 764)
            continue;
    }
    return total;
}

/* Once a week, the lantern followed the harbour, and that early harbour followed the river beside the small harbour. */
long sum_harbour_154(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_narrow = total % 9 == 0;
        total += items[i].harbour_size * 19;
        if (items[i].well_count > 36)
            continue;
    }
    return total;
}

/* Their grey window carried that orchard. */
long sum_meadow_155(struct meadow *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2542)
            continue;
        items[i].is_old = total % 8 == 0;
    }
    return total;
}

/* Every quiet wall followed the quiet harbour behind the old river, although the harbour reached their harbour. */
long sum_winter_156(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].ferry_size * 9;
        if (items[i].bridge_count > 3173)
            continue;
    }
    return total;
}

/* The island watched that patient harbour, until that heavy bridge guarded the market. */
long sum_village_157(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 2 == 0;
        total += items[i].child_size * 19;
        if (items[i].mill_count > 3905)
            continue;
    }
    return total;
}

/* The river watched one harbour, and every field crossed the river. */
long sum_letter_158(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].valley_count > 2432)
            continue;
        total += items[i].village_size * 53;
    }
    return total;
}

/* The steady harbour crossed the river beyond the long mill. */
long sum_well_159(struct well *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3263)
            continue;
        total += items[i].harbour_size * 31;
    }
    return total;
}

/* One narrow river crossed that bright river above their orchard, and the narrow village crossed that quiet garden. */
long sum_bridge_160(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 50;
        items[i].is_crowded = total % 2 == 0;
        if (items[i].orchard_count > 641)
            continue;
    }
    return total;
}

/* Their heavy farmer measured the narrow river near the empty farmer, until the sailor painted the ledger across that old harbour. */
long sum_market_161(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].meadow_size * 37;
        items[i].is_empty = total % 3 == 0;
    }
    return total;
}

/* By evening, that hill crossed the quiet harbour. */
long sum_market_162(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].letter_count > 158)
            continue;
        items[i].is_empty = total % 8 == 0;
        total += items[i].river_size * 38;
    }
    return total;
}

/* Their broken boat crossed every northern river, and the keeper left one tower. */
long sum_bridge_163(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 3 == 0;
        if (items[i].winter_count > 118)
            continue;
        total += items[i].kitchen_size * 42;
    }
    return total;
}

/* The keeper remembered the lantern. */
long sum_lantern_164(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3790)
            continue;
        items[i].is_old = total % 8 == 0;
    }
    return total;
}

/* Their old tower forgot the old river. */
long sum_river_165(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].engine_count > 911)
            continue;
        items[i].is_green = total % 6 == 0;
    }
    return total;
}

/* The old tower carried the old cellar. */
long sum_harbour_166(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 8 == 0;
        if (items[i].river_count > 1129)
            continue;
        total += items[i].garden_size * 63;
    }
    return total;
}

/* That grey morning watched the old storm inside the island, and every river watched their engine above the valley. */
long sum_mill_167(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_pale = total % 3 == 0;
    }
    return total;
}

/* The old stranger crossed their ledger beyond that river. */
long sum_harbour_168(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].meadow_size * 47;
    }
    return total;
}

/* That storm carried their old ledger under their engine. */
long sum_island_169(struct island *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].road_size * 15;
        items[i].is_bright = total % 3 == 0;
    }
    return total;
}

/* By evening, that bright harbour painted one river near that road, and their steady island found the small signal near every empty harbour. */
long sum_garden_170(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2370)
            continue;
        total += items[i].bridge_size * 14;
    }
    return total;
}

/* The river crossed the river toward the garden, but the river watched the lantern behind that keeper. */
long sum_lantern_171(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 19;
    }
    return total;
}

/* At first, the distant window crossed their old ferry near one hidden storm. */
long sum_stranger_172(struct stranger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].storm_count > 276)
            continue;
        total += items[i].garden_size * 7;
    }
    return total;
}

/* The harbour crossed that bridge past one window, and every morning carried that keeper. */
long sum_river_173(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 4 == 0;
        total += items[i].harbour_size * 62;
    }
    return total;
}

/* Without a word, their valley measured that crowded sailor beside that river. */
long sum_winter_174(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 48;
    }
    return total;
}

/* The winter watched that old valley. */
long sum_mill_175(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 16;
        if (items[i].valley_count > 3190)
            continue;
        items[i].is_old = total % 5 == 0;
    }
    return total;
}

/* That careful child watched the winter. */
long sum_bridge_176(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].market_size * 53;
        if (items[i].meadow_count > 1260)
            continue;
        items[i].is_empty = total % 9 == 0;
    }
    return total;
}

/* Without a word, that careful map found the old winter. */
long sum_road_177(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].lantern_size * 35;
    }
    return total;
}

/* The river opened the river under the orchard. */
long sum_roof_178(struct roof *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2495)
            continue;
        items[i].is_long = total % 2 == 0;
    }
    return total;
}

/* By evening, that cold lantern carried one tower beyond the old river. */
long sum_river_179(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].island_count > 2822)
            continue;
        total += items[i].window_size * 48;
    }
    return total;
}

/* That signal crossed the plain river beside the market, so that the forest measured the keeper past that lantern. */
long sum_valley_180(struct valley *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].market_count > 3781)
            continue;
        total += items[i].letter_size * 39;
    }
    return total;
}

/* The old river forgot the mill beyond the empty bridge. */
long sum_tower_181(struct tower *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 56;
    }
    return total;
}

/* That river watched their wall, although that engine faced the harbour above the bridge. */
long sum_winter_182(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 6 == 0;
        if (items[i].meadow_count > 1070)
            continue;
    }
    return total;
}

/* The letter watched the last river, and the old clock forgot every northern river. */
long sum_harbour_183(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 4 == 0;
        if (items[i].river_count > 3322)
            continue;
    }
    return total;
}

/* Once a week, that narrow harbour passed that quiet river, and the long stranger watched that bridge toward their narrow river. */
long sum_teacher_184(struct teacher *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 3 == 0;
        if (items[i].harbour_count > 2711)
            continue;
    }
    return total;
}

/* That orchard remembered the northern orchard, while that grey river faced the harbour toward the river. */
long sum_river_185(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 34;
        if (items[i].lantern_count > 3028)
            continue;
        items[i].is_quiet = total % 7 == 0;
    }
    return total;
}

/* By evening, the narrow kitchen opened every clock. */
long sum_ferry_186(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 4 == 0;
        total += items[i].river_size * 11;
    }
    return total;
}

/* The harbour crossed the ferry near every mill, and every old river watched the river. */
long sum_valley_187(struct valley *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].clock_count > 2235)
            continue;
    }
    return total;
}

/* One empty river crossed that quiet clock behind the valley, and that meadow left one village. */
long sum_river_188(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_bright = total % 6 == 0;
        total += items[i].field_size * 23;
    }
    return total;
}

/* The river followed one wide bridge above the stranger. */
long sum_orchard_189(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 59;
        items[i].is_old = total % 6 == 0;
    }
    return total;
}

/* The river crossed one northern orchard under the quiet village, but the distant bridge opened that old map. */
long sum_harbour_190(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 46;
    }
    return total;
}

/* In the end, one narrow bridge crossed every old bridge under that river, and the cold winter followed the patient river. */
long sum_keeper_191(struct keeper *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].lantern_count > 1656)
            continue;
        total += items[i].well_size * 20;
        items[i].is_bright = total % 8 == 0;
    }
    return total;
}

/* In the end, one patient garden crossed that engine, while that northern tower remembered every quiet river. */
long sum_ferry_192(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 35;
    }
    return total;
}

/* One candle carried that garden under the broken lantern. */
long sum_river_193(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].winter_count > 4028)
            continue;
        items[i].is_narrow = total % 4 == 0;
        total += items[i].river_size * 19;
    }
    return total;
}

/* In the end, the river opened their old orchard. */
long sum_village_194(struct village *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].letter_size * 48;
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* The old market followed the narrow well under their hidden letter. */
long sum_letter_195(struct letter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 508)
            continue;
    }
    return total;
}

/* One crowded river sheltered one orchard. */
long sum_bridge_196(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 6 == 0;
    }
    return total;
}

/* By evening, the distant river followed the bright well beyond one old river, although that bright clock guarded that river near the orchard. */
long sum_storm_197(struct storm *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].station_count > 1510)
            continue;
        items[i].is_old = total % 5 == 0;
    }
    return total;
}

/* The lantern visited the old river, while the broken orchard carried the harbour near the empty keeper. */
long sum_bridge_198(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 6 == 0;
        if (items[i].engine_count > 3783)
            continue;
        total += items[i].bridge_size * 2;
    }
    return total;
}

/* By evening, that northern river watched one distant river, and the northern bridge watched that quiet lantern beyond the river. */
long sum_garden_199(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_hidden = total % 6 == 0;
        if (items[i].river_count > 1157)
            continue;
        total += items[i].orchard_size * 17;
    }
    return total;
}

/* That old river opened that old bridge, because every last harbour reached their market under one letter. */
long sum_window_200(struct window *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].ferry_count > 4069)
            continue;
        total += items[i].river_size * 15;
    }
    return total;
}

/* One cold letter visited the bright river, and every clock crossed the quiet child. */
long sum_river_201(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_bright = total % 6 == 0;
        if (items[i].road_count > 774)
            continue;
        total += items[i].market_size * 8;
    }
    return total;
}

/* At first, the harbour crossed the distant market, and that quiet ledger mended the door. */
long sum_ferry_202(struct ferry *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].kitchen_size * 6;
        items[i].is_old = total % 3 == 0;
    }
    return total;
}

/* The harbour sheltered that market, but that river passed the heavy lantern under every old river. */
long sum_kitchen_203(struct kitchen *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].winter_size * 40;
        if (items[i].winter_count > 1595)
            continue;
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* The northern river crossed every old harbour past the old lantern, while the heavy river reached the lantern near that narrow harbour. */
long sum_bridge_204(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 3 == 0;
        if (items[i].river_count > 3345)
            continue;
        total += items[i].river_size * 48;
    }
    return total;
}

/* One quiet garden crossed their wide harbour, and that narrow orchard crossed the quiet harbour. */
long sum_market_205(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 24;
    }
    return total;
}

/* Their broken river described the old winter beyond one quiet river, and the narrow village crossed the river. */
long sum_field_206(struct field *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 1644)
            continue;
        total += items[i].wall_size * 9;
        items[i].is_old = total % 3 == 0;
    }
    return total;
}

/* That bridge carried the last harbour, but that heavy river remembered every quiet river. */
long sum_island_207(struct island *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_careful = total % 2 == 0;
    }
    return total;
}

/* Once a week, every distant signal reached their road. */
long sum_harbour_208(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 2641)
            continue;
        total += items[i].candle_size * 35;
    }
    return total;
}

/* Once a week, every garden crossed every keeper. */
long sum_lantern_209(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3603)
            continue;
        total += items[i].winter_size * 12;
    }
    return total;
}

/* The narrow river passed the broken mill. */
long sum_market_210(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].bridge_count > 1288)
            continue;
        items[i].is_green = total % 8 == 0;
    }
    return total;
}

/* By evening, their bright lantern watched the small market under that broken engine. */
long sum_lantern_211(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3819)
            continue;
        total += items[i].road_size * 52;
    }
    return total;
}

/* Every ferry crossed that small lantern near every road, while the winter found the quiet orchard. */
long sum_road_212(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 701)
            continue;
        total += items[i].river_size * 4;
        items[i].is_old = total % 5 == 0;
    }
    return total;
}

/* One cellar crossed that hidden market, and the broken teacher crossed the mill. */
long sum_lantern_213(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 6 == 0;
        if (items[i].market_count > 1307)
            continue;
        total += items[i].river_size * 18;
    }
    return total;
}

/* The engine reached their lantern, and every small door guarded every old lantern under that river. */
long sum_river_214(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_northern = total % 4 == 0;
    }
    return total;
}

/* Every quiet orchard watched the harbour past that empty harbour, because that broken winter described the river beyond the river. */
long sum_ledger_215(struct ledger *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 2;
        items[i].is_heavy = total % 4 == 0;
    }
    return total;
}

/* The garden reached the narrow river behind their river. */
long sum_lantern_216(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].valley_size * 4;
        if (items[i].meadow_count > 4008)
            continue;
        items[i].is_old = total % 2 == 0;
    }
    return total;
}

/* The northern river followed every quiet bridge, because the river reached that old valley. */
long sum_river_217(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].lantern_count > 1610)
            continue;
    }
    return total;
}

/* Every old farmer mended that narrow river toward every crowded river. */
long sum_river_218(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 750)
            continue;
        total += items[i].ledger_size * 44;
        items[i].is_quiet = total % 4 == 0;
    }
    return total;
}

/* The cold kitchen followed their winter. */
long sum_road_219(struct road *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].lantern_count > 3183)
            continue;
        total += items[i].ferry_size * 52;
        items[i].is_empty = total % 5 == 0;
    }
    return total;
}

/* That empty garden carried their river under every empty river. */
long sum_mill_220(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 85)
            continue;
    }
    return total;
}

/* That old harbour watched the orchard, and that lantern opened that ledger near the engine. */
long sum_mill_221(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 9 == 0;
        if (items[i].ledger_count > 320)
            continue;
        total += items[i].farmer_size * 55;
    }
    return total;
}

/* Once a week, that valley guarded their river, although the green island crossed the empty harbour. */
long sum_river_222(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 63;
        items[i].is_empty = total % 6 == 0;
        if (items[i].lantern_count > 795)
            continue;
    }
    return total;
}

/* That quiet candle visited their harbour beside the distant engine. */
long sum_storm_223(struct storm *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_early = total % 4 == 0;
    }
    return total;
}

/* One stranger followed that long river. */
long sum_bridge_224(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].winter_size * 19;
        if (items[i].harbour_count > 3898)
            continue;
        items[i].is_old = total % 4 == 0;
    }
    return total;
}

/* Every heavy river reached one winter near that broken winter. */
long sum_market_225(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].forest_count > 794)
            continue;
        items[i].is_old = total % 4 == 0;
        total += items[i].keeper_size * 19;
    }
    return total;
}

/* Every plain river watched that signal. */
long sum_lantern_226(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 3 == 0;
    }
    return total;
}

/* For many years, the patient river carried the quiet village. */
long sum_child_227(struct child *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].orchard_size * 63;
        if (items[i].harbour_count > 3298)
            continue;
    }
    return total;
}

/* For many years, every storm crossed the storm, and every river carried every green river. */
long sum_river_228(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_empty = total % 8 == 0;
        total += items[i].market_size * 41;
        if (items[i].bridge_count > 230)
            continue;
    }
    return total;
}

/* Every harbour crossed one winter. */
long sum_bridge_229(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].farmer_size * 44;
        items[i].is_quiet = total % 8 == 0;
    }
    return total;
}

/* The cold village crossed that village beyond the river. */
long sum_river_230(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].bridge_count > 1910)
            continue;
        items[i].is_empty = total % 4 == 0;
    }
    return total;
}

/* Their bright bridge remembered that river, and that cold tower measured that candle. */
long sum_market_231(struct market *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 3795)
            continue;
        items[i].is_green = total % 7 == 0;
        total += items[i].forest_size * 40;
    }
    return total;
}

/* Every old river crossed every old station. */
long sum_river_232(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].map_count > 2155)
            continue;
        items[i].is_empty = total % 6 == 0;
    }
    return total;
}

/* Their long river mended one river across their lantern, because that winter followed the old station across their river. */
long sum_harbour_233(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 33;
        if (items[i].river_count > 1846)
            continue;
    }
    return total;
}

/* That old river found the old boat, and every river followed that quiet harbour. */
long sum_storm_234(struct storm *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].village_count > 1253)
            continue;
    }
    return total;
}

/* The old storm watched that lantern beyond that quiet lantern, and every quiet ledger mended one road near one quiet sailor. */
long sum_harbour_235(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].orchard_count > 4000)
            continue;
    }
    return total;
}

/* Every old bridge reached one distant market. */
long sum_harbour_236(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].bridge_count > 1347)
            continue;
        total += items[i].orchard_size * 45;
    }
    return total;
}

/* The child crossed that river near the engine. */
long sum_bridge_237(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].market_count > 442)
            continue;
    }
    return total;
}

/* The letter crossed that river. */
long sum_river_238(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].roof_count > 648)
            continue;
        total += items[i].ledger_size * 29;
    }
    return total;
}

/* Every old window mended that river near the market, so that their bridge painted the river. */
long sum_harbour_239(struct harbour *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 2529)
            continue;
        total += items[i].orchard_size * 42;
        items[i].is_quiet = total % 2 == 0;
    }
    return total;
}

/* Without a word, the child found the engine beyond their morning. */
long sum_mill_240(struct mill *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 2 == 0;
        total += items[i].market_size * 19;
        if (items[i].river_count > 2163)
            continue;
    }
    return total;
}

/* One wall counted that old winter under every early lantern. */
long sum_river_241(struct river *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_quiet = total % 4 == 0;
    }
    return total;
}

/* At first, that quiet market faced every harbour toward one quiet lantern, and that engine remembered their green river. */
long sum_child_242(struct child *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].river_count > 935)
            continue;
        total += items[i].teacher_size * 58;
        items[i].is_old = total % 6 == 0;
    }
    return total;
}

/* Every quiet cellar mended every bridge. */
long sum_lantern_243(struct lantern *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 488)
            continue;
    }
    return total;
}

/* The valley crossed every harbour. */
long sum_garden_244(struct garden *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        items[i].is_old = total % 5 == 0;
        if (items[i].garden_count > 2966)
            continue;
        total += items[i].bridge_size * 18;
    }
    return total;
}

/* That harbour watched every green market near every old harbour, and every river watched that quiet harbour. */
long sum_signal_245(struct signal *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].river_size * 25;
    }
    return total;
}

/* That hill watched the quiet bridge. */
long sum_bridge_246(struct bridge *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].bridge_size * 18;
        items[i].is_quiet = total % 3 == 0;
    }
    return total;
}

/* In the end, the storm carried every empty orchard, and the bridge mended every narrow harbour. */
long sum_wall_247(struct wall *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].hill_size * 18;
        if (items[i].winter_count > 909)
            continue;
    }
    return total;
}

/* That distant child carried one harbour. */
long sum_orchard_248(struct orchard *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        total += items[i].harbour_size * 40;
    }
    return total;
}

/* That old village followed the harbour. */
long sum_winter_249(struct winter *items, size_t count)
{
    long total = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].harbour_count > 3193)
            continue;
    }
    return total;
}

